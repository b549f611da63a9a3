// The heap at one moment, as plain data. The table, the leak report and JSON are all made from it.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include <pagefam/pagefam.h>

namespace pagefam::stats {

struct Amount {
  std::size_t blocks = 0;
  std::size_t bytes = 0;

  Amount& operator+=(const Amount& other) noexcept {
    blocks += other.blocks;
    bytes += other.bytes;
    return *this;
  }
  bool operator==(const Amount&) const = default;
};

// How many pages are 0, 10, ... 100% full of live bytes, to the nearest.
using Occupancy = std::array<std::size_t, 11>;

struct FamilyUsage {
  std::string name;
  std::size_t size = 0;
  pf_usage usage{};
  std::size_t pages = 0;  // VM pages, as committed.
  std::size_t runs = 0;
  Occupancy occupancy{};
};

struct Frame {
  std::string function;
  std::string file;
  int line = 0;
  std::string module;
  std::uintptr_t offset = 0;

  auto operator<=>(const Frame&) const = default;
};

struct Location {
  Frame site;                // The innermost frame that is the program's own.
  std::vector<Frame> stack;  // Empty unless more than the call site was recorded.

  auto operator<=>(const Location&) const = default;
};

// The live blocks of one family from one place.
struct Site {
  std::string family;
  Location location;
  Amount amount;
};

// The blocks of one leak that were reached through another. Both are indices into Snapshot::leaks.
struct Holding {
  std::size_t leak;
  std::size_t holder;
  Amount amount;
};

// Kept inverted. Another check may scan it, and would take a plain one for a pointer to the leak.
class HiddenAddress {
 public:
  explicit HiddenAddress(std::uintptr_t address = 0) noexcept : inverted_(~address) {}
  std::string hex() const;  // 0x7f3a5c200030

 private:
  std::uintptr_t inverted_;
};

struct Leak : Site {
  // Nothing leaked points to a direct leak, except in a cycle, where one member stands for it.
  bool direct = true;
  bool cycle = false;
  std::vector<HiddenAddress> samples;
  std::vector<Holding> holds;  // For a direct leak: all it reaches that no other was given.
};

struct RuleUse {
  std::string rule;
  int line = 0;
  Amount amount;
};

struct Snapshot {
  std::string program;
  int pid = 0;
  std::vector<FamilyUsage> families;  // Largest first.
  std::vector<Leak> leaks;            // Direct before indirect, then largest first with holdings.
  std::vector<Site> sites;            // All that is live, leaked or not. Largest first.
  std::vector<Site> reachable;        // Untyped and not leaked. Only on request.
  std::vector<RuleUse> suppressions;
  Amount ignored;
  bool complete = true;  // False if pointers could not be followed, for lack of memory or /proc.
};

struct Branch {
  const Holding* holding;
  std::size_t depth;  // 0 if the cause itself is the holder.
};

// A cause's holdings, each followed by those that it leads to.
std::vector<Branch> ownership_tree(const Snapshot& snapshot, const Leak& cause);

Amount total(const std::vector<Leak>& leaks) noexcept;
Amount with_holdings(const Leak& leak) noexcept;
void add_to(FamilyUsage& sum, const FamilyUsage& part) noexcept;

// Each joins entries that have the same family and place, and puts them in order.
void tidy(std::vector<Leak>& leaks);
void tidy(std::vector<Site>& sites);

void sort_largest_first(std::vector<FamilyUsage>& families);

inline constexpr std::size_t kSamples = 3;

}  // namespace pagefam::stats
