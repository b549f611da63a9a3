// A heap and a plain model of it, driven together. The property test and the fuzzer share it.
#pragma once

#include <algorithm>
#include <cstring>
#include <map>
#include <stdexcept>
#include <vector>

#include <pagefam/xmalloc.h>

#include "heap/families/validate.hpp"
#include "process/inspection.hpp"

class HeapModel {
 public:
  HeapModel() {
    for (pf_family* family : families_) configure(family, 0);
  }
  ~HeapModel() {
    for (pf_scope& scope : scopes_) pf_scope_close(&scope);
    for (pf_family* family : families_) pf_release_family(family);
  }

  // `choice` picks the type and the line. Counts run from nothing to a huge block.
  void allocate(size_t choice, size_t count) { add(call(choice, nullptr, count), choice, count); }

  void reallocate(size_t which, size_t choice, size_t count) {
    if (live_.empty()) return;
    const auto [address, old] = take(which);
    char* moved = call(choice, address, count);
    require(moved != nullptr &&
                holds(moved, std::min(old.bytes, count * kSizes[choice % kTypes]), old.fill),
            "realloc lost contents");
    add(moved, choice, count);
  }

  void free(size_t which) {
    if (!live_.empty()) xfree(take(which).first);
  }

  void open_scope() { scopes_.push_back(pf_scope_open()); }

  void close_scope() {
    if (scopes_.empty()) return;
    pf_scope_close(&scopes_.back());
    scopes_.pop_back();
  }

  void set_policy(size_t choice) { configure(families_[choice % kTypes], choice / kTypes); }

  void check() const {
    for (size_t type = 0; type < kTypes; ++type) {
      const char* flaw =
          pagefam::heap::find_flaw(*pagefam::heap::Family::from(families_[type]), true);
      require(flaw == nullptr, flaw);
      pagefam::stats::Amount expected;
      for (const auto& [address, block] : live_) {
        if (block.choice % kTypes == type) expected += {1, block.bytes};
      }
      const pf_usage usage = pf_family_usage(families_[type]);
      require(usage.live_blocks == expected.blocks && usage.live_bytes == expected.bytes,
              "wrong counts");
      require(usage.peak_bytes >= usage.live_bytes && usage.committed_bytes >= usage.live_bytes,
              "wrong peak or commitment");
    }
    for (const pf_scope& scope : scopes_) {
      const auto since = std::ranges::count_if(
          live_, [&](const auto& entry) { return entry.second.epoch >= scope.epoch; });
      require(pf_scope_leaked_blocks(&scope) == static_cast<size_t>(since),
              "a scope sees the wrong blocks");
    }
  }

  void check_leaks() const {
    std::map<std::pair<std::string, int>, pagefam::stats::Amount> expected;
    for (const auto& [address, block] : live_)
      expected[{kNames[block.choice % kTypes], line_of(block.choice)}] += {1, block.bytes};
    decltype(expected) reported;
    for (const auto& leak : pagefam::process::Inspection(nullptr, {}).leaks().leaks)
      reported[{leak.family, leak.location.site.line}] += leak.amount;
    require(reported == expected, "the leak report differs from the model");
  }

 private:
  static constexpr size_t kTypes = 3;
  static constexpr size_t kChoices = 3 * kTypes;
  static constexpr const char* kNames[kTypes] = {"model_byte", "model_record", "model_line"};
  static constexpr size_t kSizes[kTypes] = {1, 36, 64};
  static constexpr size_t kAligns[kTypes] = {1, 4, 64};

  struct Block {
    size_t choice;
    size_t bytes;
    char fill;
    uint64_t epoch;
  };

  static void require(bool holds, const char* what) {
    if (!holds) throw std::logic_error(what);
  }
  static bool holds(const char* data, size_t bytes, char fill) {
    return bytes == 0 || (data[0] == fill && std::memcmp(data, data + 1, bytes - 1) == 0);
  }
  static int line_of(size_t choice) { return static_cast<int>(choice % kChoices) + 1; }

  static void configure(pf_family* family, size_t policy) {
    pf_set_placement(family, static_cast<pf_placement>(policy % 4));
    pf_set_coalescing(family, static_cast<pf_coalescing>(policy / 4 % 2));
  }

  static char* call(size_t choice, void* old, size_t count) {
    static pf_site sites[kChoices];
    pf_site& site = sites[choice % kChoices];
    const size_t type = choice % kTypes;
    if (site.route == nullptr)
      site = {&pf_detail_unbound,
              {kNames[type], nullptr, kSizes[type], kAligns[type], nullptr},
              "model.c",
              "call",
              line_of(choice)};
    return static_cast<char*>(old != nullptr ? pf_detail_realloc(&site, old, count, 0)
                                             : pf_detail_alloc(&site, site.type.size, count, 0));
  }

  void add(char* address, size_t choice, size_t count) {
    const size_t bytes = count * kSizes[choice % kTypes];
    require(
        address != nullptr && reinterpret_cast<uintptr_t>(address) % kAligns[choice % kTypes] == 0,
        "null or misaligned");
    const auto [entry, is_new] = live_.insert(
        {address, {choice, bytes, ++fill_, scopes_.empty() ? 0 : scopes_.back().epoch}});
    require(
        is_new && (std::next(entry) == live_.end() || address + bytes <= std::next(entry)->first),
        "overlaps the next block");
    require(entry == live_.begin() ||
                std::prev(entry)->first + std::prev(entry)->second.bytes <= address,
            "overlaps the block before");
    std::memset(address, fill_, bytes);
  }

  std::pair<char*, Block> take(size_t which) {
    const auto entry = std::next(live_.begin(), static_cast<std::ptrdiff_t>(which % live_.size()));
    const std::pair<char*, Block> taken = *entry;
    require(holds(taken.first, taken.second.bytes, taken.second.fill), "contents changed");
    live_.erase(entry);
    return taken;
  }

  pf_family* families_[kTypes] = {pf_register(kNames[0], kSizes[0], kAligns[0]),
                                  pf_register(kNames[1], kSizes[1], kAligns[1]),
                                  pf_register(kNames[2], kSizes[2], kAligns[2])};
  std::map<char*, Block> live_;
  std::vector<pf_scope> scopes_;
  char fill_ = 0;
};

// A step decodes three bytes into one operation, so that any random input is a valid sequence.
struct Step {
  uint8_t operation;
  uint8_t choice;
  uint8_t size;

  size_t count() const {
    return size < 100 ? 1 : size < 200 ? size - 100U : size < 250 ? (size - 199U) * 97U : 40000;
  }

  void apply(HeapModel& model) const {
    const int kind = operation % 32;
    if (kind < 13) return model.allocate(choice, count());
    if (kind < 18) return model.reallocate(operation / 32U + choice, choice, count());
    if (kind < 27) return model.free(choice);
    if (kind == 27) return model.open_scope();
    if (kind < 30) return model.close_scope();
    if (kind == 30) return model.set_policy(choice);
    pf_trim();
  }
};
