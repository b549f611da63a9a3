// The heap at one moment, as plain data. The table, the leak report and JSON are all made from it.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include <pagefam/pagefam.h>

#include "stats/series.hpp"
#include "stats/text.hpp"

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

// How many pages are 0, 10, ... 100% full of live bytes, rounded to the nearest tenth.
using Occupancy = std::array<std::size_t, 11>;

struct FamilyUsage {
  std::string name;
  std::size_t size = 0;
  pf_usage usage{};
  std::size_t pages = 0;  // The committed bytes, in VM pages.
  std::size_t runs = 0;
  Occupancy occupancy{};
};

struct Frame {
  bool operator==(const Frame& other) const noexcept {
    return offset == other.offset && line == other.line && function == other.function &&
           file == other.file && module == other.module;
  }

  Text function;
  Text file;
  int line = 0;
  Text module;
  std::uintptr_t offset = 0;
  Text build_id{};  // It is the module's, in hexadecimal, and empty if there is none.
  // These two are for rules to match. Each has a name on each line.
  Text aliases{};  // These are the function's other names.
  Text symbols{};  // These are its names as the linker spells them, where that is otherwise.
  bool is_inlined = false;
  bool is_wrapper = false;  // The function only passes a request on. Leaks alone have this mark.
};

struct Location {
  Frame site;                // The innermost frame that is the program's own.
  std::vector<Frame> stack;  // This is empty unless more than the call site was recorded.
  // This many of the outermost frames are the system's, and lie under all of a thread's code.
  std::size_t start_up_frames = 0;
  // The type that the allocating function is known to allocate, such as std::allocator's.
  Text allocated_type{};
  Text allocator{};  // For untyped blocks, this is the function that was called, such as calloc.
  // A profile is written with its stack in this short form: "MODULE:OFFSET ...", in hexadecimal.
  // MODULE is an index into Snapshot::modules. Reading the profile fills in `stack` from it.
  std::string addresses{};
};

struct Module {
  Text path;
  Text build_id;
};

// Where a process's resident bytes are.
struct Residence {
  std::size_t in_heap() const noexcept { return live + free + reserve + own; }
  std::size_t outside() const noexcept { return total - std::min(total, in_heap()); }

  std::size_t total = 0;  // It is 0 if the process could not learn it.
  std::size_t live = 0;
  std::size_t free = 0;  // This lies in pages that are in use.
  std::size_t reserve = 0;
  std::size_t own = 0;
};

// The live blocks of one family from one place.
struct Site {
  std::string family;
  Location location;
  Amount amount;
  std::string type{};        // For untyped blocks, this is their C++ type where that is proven.
  bool is_estimate = false;  // The amount is the share of a call site that samples give this stack.
  std::size_t pinned_bytes = 0;  // This is its share of the free bytes in mostly empty VM pages.

  Series sizes{};           // These are the sizes of its blocks. Older reports lack them.
  std::string data_type{};  // The command works this out from debug data.

  bool has_type() const noexcept;
  // Gives the best name that is known for the type, or else the family's.
  std::string shown_type() const;
};

// The live blocks of a type, or of one function that allocates untyped memory.
struct TypeUsage {
  std::string name;
  Amount amount;
};

// The blocks of one type that a root keeps alive by one path.
struct HeldMemory {
  std::string root;
  std::vector<TypeUsage> path;  // It leads from the root, and ends with these blocks.
  Location location;            // Most of them were allocated here.
};

// A snapshot lists this many of the largest, and those on the way to them.
constexpr std::size_t kMostHolders = 200;

// Memory outside the heap that holds blocks.
struct Root {
  enum class Kind { kGlobal, kThreadLocal, kStack, kOther, kNothing };
  Kind kind = Kind::kOther;
  std::string name{};  // A global has its symbol here, and a stack has its thread's name.
  // A variable has its module, and its offset there or in the module's thread-local storage. A
  // frame of a stack has the address that its function goes on at.
  Frame place{};
  std::size_t frame_bytes = 0;
  int thread = 0;
};

// Blocks that are alike, and that one path from a root leads to.
struct Step {
  std::size_t parent = 0;
  Amount amount;
  Series sizes;
  // The first of these indices into PointerGraph::places is for most of the bytes. Any others are
  // samples with other stacks.
  std::vector<std::size_t> places;
  // The blocks agree in their type, or in their innermost kFramesOfAKind frames. Otherwise they
  // agree only in call site and size.
  bool is_one_kind = false;
};
inline constexpr std::size_t kFramesOfAKind = 6;

struct Edge {
  std::size_t from = 0;
  std::size_t to = 0;
  Pointers pointers;
  std::size_t blocks = 0;  // So many different blocks are pointed to.
  bool is_first = false;   // The search found the blocks this way. Otherwise it knew them already.
};

// The pointers between live blocks, summed up. It has none of the program's data. Roots and steps
// are numbered together, with the roots first, and a step comes after its parent.
struct PointerGraph {
  std::vector<Root> roots;
  std::vector<Site> places;
  std::vector<Step> steps;
  std::vector<Edge> edges;
};

// The blocks of one leak that were reached through another. Both are indices into Snapshot::leaks.
struct Holding {
  std::size_t leak;
  std::size_t holder;
  Amount amount;
  Pointers pointers{};
  std::string field{};  // The command works this out from debug data, as in "->queue".
};

// Who holds the memory, as people read it. The command makes this from a graph.
struct HolderTree {
  static constexpr std::size_t kTop = SIZE_MAX;

  // Another way to some of a line's blocks. The bytes include a share of all that those hold.
  struct Sharer {
    std::string path;
    Amount amount;
  };

  // A line is a root, or the blocks of one type that one field of its parent's leads to.
  struct Line {
    std::size_t parent;  // It is an earlier line, or kTop for a root.
    std::string field;   // A root has its name here.
    std::string type;
    Amount own{};
    std::size_t total_bytes = 0;  // This includes the lines under it.
    Location location{};
    std::string threads{};
    std::vector<Sharer> sharers{};
  };

  std::vector<Line> lines;
  std::size_t blocks = 0;
  std::size_t typed_blocks = 0;
};

// An address that is stored inverted. Another check may scan this memory, and would take a plain
// address for a pointer to the leak.
class HiddenAddress {
 public:
  explicit HiddenAddress(std::uintptr_t address = 0) noexcept : inverted_(~address) {}
  std::string hex() const;  // Gives text such as 0x7f3a5c200030.

 private:
  std::uintptr_t inverted_;
};

struct Leak : Site {
  // A direct leak is a cause: no other leak points to it, or it is the member that stands for a
  // cycle.
  bool direct = true;
  bool cycle = false;
  std::vector<HiddenAddress> samples;
  // A direct leak lists here all that it reaches and that was not assigned to another cause.
  std::vector<Holding> holds;
  std::vector<std::size_t>
      seen_in{};  // In a merged snapshot, these are indices into its processes.
};

struct RuleUse {
  std::string rule;
  int line = 0;
  Amount amount;
  std::string file{};
  Amount through_main{};  // This much of it matched only because main was among the callers.
};

// Misuse of the heap, such as a double free.
struct Fault {
  std::string kind;
  std::string message;
  Location location;  // It was noticed here.
  std::vector<std::size_t> seen_in{};
  Site block{};  // An access to a guard page has this, from which the command learns the type.
};

// Processes of a suite that got no check, or only part of one.
struct Unchecked {
  std::string program;
  std::string reason;
  std::vector<std::size_t> seen_in{};
};

// What tells a person which process is meant.
struct Process {
  std::vector<std::string> command;
  std::string test;  // This is the name of the test that it is part of, if that is known.
};

// A stack that has allocated, and what to put in PAGEFAM_FAIL_STACK to make it fail.
struct FailableStack : Site {
  std::string id;
};

struct Snapshot {
  std::string program;
  int pid = 0;
  std::vector<FamilyUsage> families;  // Largest first.
  std::vector<Leak> leaks;            // Direct ones first, then by size with what they hold.
  std::vector<Site> sites;            // All that is live, leaked or not. Largest first.
  std::vector<Site> reachable;        // Untyped blocks that did not leak, if they were asked for.
  std::vector<RuleUse> suppressions;
  std::vector<FailableStack> failable;
  std::vector<std::string> wrong_frees;  // These are the messages about them.
  Amount ignored;
  bool complete = true;  // False if pointers could not be followed, for lack of memory or /proc.
  std::vector<HeldMemory>
      holders{};  // Largest first. Only a snapshot of a running process has them.
  // When the process started and when this was taken, in milliseconds since 1970, or else 0.
  std::uint64_t started_at = 0;
  std::uint64_t taken_at = 0;
  std::uint64_t pause = 0;  // The heap stood still for this many microseconds.
  std::vector<Fault> faults{};
  Process process{};
  std::vector<Unchecked> unchecked{};
  bool has_symbols = true;           // A suite's process records addresses alone.
  bool has_baseline = false;         // The leaks that a baseline accepts have been taken out.
  std::vector<Process> processes{};  // Only a merged snapshot has these.
  Residence resident{};
  // A profile has sites and no check for leaks. This says why it was made, and is empty otherwise.
  std::string profile{};
  std::vector<Module> modules{};
  PointerGraph graph{};  // Only a snapshot of a running process has one.
  // The command fills these in. The second says why it could not read some debug data.
  HolderTree tree{};
  std::string why_no_types{};

  bool passes() const noexcept { return !fails() && complete; }
  // Tells whether a check ran, and could not follow all pointers.
  bool is_cut_short() const noexcept {
    return !complete && profile.empty() && faults.empty() && unchecked.empty();
  }
  bool fails() const noexcept { return !leaks.empty() || !wrong_frees.empty() || !faults.empty(); }
};

struct Branch {
  const Holding* holding;
  std::size_t depth;  // This is 0 if the cause itself is the holder.
};

// Lists a cause's holdings, each followed by those that it leads to.
std::vector<Branch> ownership_tree(const Snapshot& snapshot, const Leak& cause);

Amount total(const std::vector<Leak>& leaks) noexcept;
Amount with_holdings(const Leak& leak) noexcept;
void add_to(FamilyUsage& sum, const FamilyUsage& part) noexcept;
void add_to(std::vector<RuleUse>& uses,
            const RuleUse& use);  // It keeps them in order of file and line.

// Each joins entries that have the same family and place, and puts them in order.
void tidy(std::vector<Leak>& leaks);
// This one also joins the leaks of a cause, which differ in size or further out in their stacks.
void tidy_by_cause(std::vector<Leak>& leaks);
void tidy(std::vector<Site>& sites);

void sort_largest_first(std::vector<FamilyUsage>& families);

inline constexpr std::size_t kSamples = 3;
// A cause is told from others by this many frames, beside its wrappers.
inline constexpr std::size_t kFramesOfACause = 4;

// A leak that another holds is told by this many, since it is its cause that has to be fixed.
inline constexpr std::size_t kFramesOfAHeldLeak = 3;

// Tells whether two sites agree in so many frames, beside their wrappers.
bool have_one_place(const Site& a, const Site& b, std::size_t frames);

inline bool is_untyped(std::string_view family) noexcept { return family.starts_with("untyped("); }

}  // namespace pagefam::stats
