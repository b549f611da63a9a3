// Helpers for tests that run inside the test program.
#pragma once

#include <array>
#include <cstring>
#include <map>
#include <set>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include <pagefam/xmalloc.h>
#include <pagefam/fixed.hpp>
#include <pagefam/pagefam.hpp>

#include "heap/families/registry.hpp"
#include "heap/families/validate.hpp"
#include "heap/pages/page_map.hpp"
#include "heap/threads/thread_state.hpp"
#include "os/memory.hpp"
#include "process/inspection.hpp"
#include "support/text.hpp"

// This many allocations make a family hot, so that it takes cells from runs in place of blocks.
constexpr size_t kHot = 500;

inline pf_family* fresh_family(size_t size, size_t align = 8) {
  static std::atomic<int> count;
  return pf_register(("fresh" + std::to_string(++count)).c_str(), size, align);
}

inline pagefam::heap::Family& inside(pf_family* family) {
  return *pagefam::heap::Family::from(family);
}

inline std::vector<void*> allocate_many(pf_family* family, size_t blocks, size_t count = 1) {
  std::vector<void*> all(blocks);
  for (void*& block : all) block = pf_alloc(family, count);
  return all;
}

inline void free_all(const std::vector<void*>& blocks) {
  for (void* block : blocks) pf_free(block);
}

inline pf_family* hot_family(size_t size, size_t align = 8) {
  pf_family* family = fresh_family(size, align);
  free_all(allocate_many(family, kHot));
  return family;
}

inline std::string flaw_of(pf_family* family) {
  const char* flaw = pagefam::heap::find_flaw(inside(family), true);
  return flaw != nullptr ? flaw : "";
}

using Counts = std::array<size_t, 3>;  // These are the total, free and occupied blocks.

inline Counts counts(pf_family* family) {
  const pf_usage usage = pf_family_usage(family);
  return {usage.live_blocks + usage.free_blocks, usage.free_blocks, usage.live_blocks};
}

inline size_t run_count(pf_family* family) {
  size_t runs = 0;
  inside(family).for_each_bin([&](const pagefam::heap::Bin& bin) { runs += bin.totals().runs; });
  return runs;
}

inline std::vector<pagefam::stats::Leak> leaks_now() {
  return pagefam::process::Inspection(nullptr, {}).leaks().leaks;
}

// Gives the file:line of the call, to be matched with Says. The first argument is ignored, and lets
// a test make an allocation on that same line.
inline std::string here(const void* /*block*/ = nullptr, const char* file = __builtin_FILE(),
                        int line = __builtin_LINE()) {
  return std::string(file) + ':' + std::to_string(line);
}

// Runs a scenario in a child process. It is for those that would disturb later tests, because they
// smash a block or use something up for good.
template <class Scenario>
void expect_in_child(Scenario scenario) {
  EXPECT_EXIT((scenario(), _exit(testing::Test::HasFailure() ? 1 : 0)), testing::ExitedWithCode(0),
              "^$");
}

class CapturedLog {
 public:
  CapturedLog() {
    pf_set_log_callback(
        [](pf_log_level, const char* message, void* self) {
          static_cast<CapturedLog*>(self)->messages.emplace_back(message);
        },
        this);
  }
  ~CapturedLog() { pf_set_log_callback(nullptr, nullptr); }

  std::string text() const {
    std::string all;
    for (const std::string& message : messages) all += message + '\n';
    return all;
  }

  std::vector<std::string> messages;
};

class CapturedFaults : public CapturedLog {
 public:
  CapturedFaults() {
    pf_set_fault_handler(
        [](const pf_fault* fault, void* self) {
          static_cast<CapturedFaults*>(self)->kinds.push_back(fault->kind);
        },
        this);
  }
  ~CapturedFaults() { pf_set_fault_handler(nullptr, nullptr); }

  std::vector<pf_fault_kind> kinds;
};
