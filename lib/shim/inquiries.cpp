// The functions with which a program asks about malloc's heap, or has it shrink. With global new
// alone, glibc has a heap beside ours, and the answers cover both.
#include <malloc.h>

#include <limits>

#include "heap/families/lookup.hpp"
#include "os/keepers.hpp"
#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

#if __GLIBC_PREREQ(2, 33)
using Info = struct mallinfo2;
#define PF_INFO "mallinfo2"
#else
using Info = struct mallinfo;
#define PF_INFO "mallinfo"
#endif

}  // namespace

// In a static program our functions hide glibc's, which are then reached by their inner names.
extern "C" {
[[gnu::weak]] Info pf_inner_info() __asm__("__libc_" PF_INFO);
[[gnu::weak]] int pf_inner_trim(std::size_t) __asm__("__malloc_trim");
[[gnu::weak]] std::size_t pf_inner_usable_size(void*) __asm__("__malloc_usable_size");
}

namespace {

// Gives null if glibc's heap is not in use.
template <class Function>
Function* glibcs([[maybe_unused]] const char* name, [[maybe_unused]] Function* inner) noexcept {
#if PAGEFAM_PRELOAD
  return nullptr;
#else
  static constinit std::atomic<Function*> found{nullptr};  // Each type is used for one function.
  if (found == nullptr) found = inner != nullptr ? inner : shim::Original<Function>(name).get();
  return found;
#endif
}

struct Totals {
  std::size_t committed;
  std::size_t in_use;
  std::size_t free_blocks;
};

Totals totals() noexcept {
  const pf_usage ours = shim::tools().total_usage();
  auto* ask = glibcs(PF_INFO, pf_inner_info);
  const Info other = ask != nullptr ? ask() : Info{};
  return {ours.committed_bytes + other.arena + other.hblkhd,
          ours.live_bytes + other.uordblks + other.hblkhd, ours.free_blocks + other.ordblks};
}

// All memory counts as the arena's, so that the usual sum of uordblks and hblkhd is right.
template <class Result>
Result describe_heap() noexcept {
  using Field = decltype(Result::arena);
  const auto fit = [](std::size_t value) {
    return static_cast<Field>(std::min<std::size_t>(value, std::numeric_limits<Field>::max()));
  };
  const auto [committed, in_use, free_blocks] = totals();
  Result info{};
  info.arena = fit(committed);
  info.ordblks = fit(free_blocks);
  info.uordblks = fit(in_use);
  info.fordblks = fit(committed - in_use);
  return info;
}

}  // namespace

// They are weak, so that a program or a sanitizer that has its own still links.
#define PF_INQUIRY [[gnu::weak]] PF_API

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names
extern "C" {

PF_INQUIRY std::size_t malloc_usable_size(void* block) noexcept {
#if PAGEFAM_PRELOAD
  if (const std::size_t bytes = heap::try_usable_size(block); PF_LIKELY(bytes != 0)) return bytes;
#endif
  auto* ask = glibcs("malloc_usable_size", pf_inner_usable_size);
  if (ask != nullptr && !shim::tools().owns(block)) return ask(block);
  return block != nullptr ? shim::tools().usable_size(block, PF_CALLER) : 0;
}

PF_INQUIRY int malloc_trim(std::size_t pad) noexcept {
  auto* trim = glibcs("malloc_trim", pf_inner_trim);
  const bool theirs = trim != nullptr && trim(pad) != 0;
  return api::leader().pf_trim() != 0 || theirs ? 1 : 0;
}

PF_INQUIRY struct mallinfo mallinfo() noexcept { return describe_heap<struct mallinfo>(); }

#if PAGEFAM_PRELOAD
// Follows the settings that ask for freed memory to be kept, and refuses all others.
PF_API int mallopt(int setting, int value) noexcept {
  // A negative threshold means never, as it does in glibc.
  const std::size_t bytes = value < 0 ? SIZE_MAX / 2 : static_cast<std::size_t>(value);
  // Large blocks come from the same memory as small ones in any case.
  if (setting == M_MMAP_MAX) return value == 0 ? 1 : 0;
  // Thresholds under this ask for memory to go back sooner.
  const bool keeps =
      setting == M_TOP_PAD ||
      ((setting == M_TRIM_THRESHOLD || setting == M_MMAP_THRESHOLD) && bytes >= kMiB);
  if (keeps) shim::tools().keep_idle_memory(bytes);
  return keeps ? 1 : 0;
}

// NOLINTBEGIN(bugprone-reserved-identifier): glibc's second names
PF_API int __libc_mallopt(int setting, int value) noexcept { return mallopt(setting, value); }
PF_API struct mallinfo __libc_mallinfo() noexcept { return describe_heap<struct mallinfo>(); }
// NOLINTEND(bugprone-reserved-identifier)
#endif

#if __GLIBC_PREREQ(2, 33)
PF_INQUIRY struct mallinfo2 mallinfo2() noexcept { return describe_heap<struct mallinfo2>(); }
#endif

// This and the next print the lines that readers of glibc's output look for.
PF_INQUIRY void malloc_stats() noexcept {
  const os::Uncancellable uncancellable;
  const Totals sum = totals();
  for (const char* title : {"Arena 0:", "Total (incl. mmap):"})
    std::fprintf(stderr, "%s\nsystem bytes     = %10zu\nin use bytes     = %10zu\n", title,
                 sum.committed, sum.in_use);
}

PF_INQUIRY int malloc_info(int options, FILE* stream) noexcept {
  if (options != 0) return errno = EINVAL;
  const os::Uncancellable uncancellable;
  const Totals sum = totals();
  for (const char* opening :
       {"<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n</sizes>\n", "</heap>\n"}) {
    std::fprintf(stream,
                 "%s<total type=\"fast\" count=\"0\" size=\"0\"/>\n"
                 "<total type=\"rest\" count=\"%zu\" size=\"%zu\"/>\n"
                 "<system type=\"current\" size=\"%zu\"/>\n<aspace type=\"total\" size=\"%zu\"/>\n",
                 opening, sum.free_blocks, sum.committed - sum.in_use, sum.committed,
                 sum.committed);
  }
  std::fputs("<total type=\"mmap\" count=\"0\" size=\"0\"/>\n</malloc>\n", stream);
  return 0;
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
