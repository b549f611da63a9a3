// Throughput and fragmentation of each fixed heap and placement policy, as a Markdown table.
// Usage: placement SCRIPT.sql
#include <sqlite3.h>

#include <chrono>
#include <cmath>
#include <fstream>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

#include <pagefam/fixed.hpp>

namespace {

// Allocates into a slot, or with no bytes frees it.
struct Step {
  std::size_t slot;
  std::size_t bytes;
};
using Trace = std::vector<Step>;

// Replaces one of 2,000 blocks at a time. Sizes are 16 bytes to 4 KiB, each doubling as likely.
Trace random_trace(std::size_t steps) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> exponent(4, 12);
  std::vector<bool> live(2000);
  Trace trace;
  while (trace.size() < steps) {
    const std::size_t slot = random() % live.size();
    if (live[slot]) trace.push_back({slot, 0});
    trace.push_back({slot, static_cast<std::size_t>(std::exp2(exponent(random)))});
    live[slot] = true;
  }
  return trace;
}

// Records what SQLite asks of its allocator while it runs a script.
class Recorder {
 public:
  static Trace record(const std::string& script) {
    sqlite3_config(SQLITE_CONFIG_GETMALLOC, &real);
    sqlite3_mem_methods hooks = real;
    hooks.xMalloc = [](int bytes) { return allocated(real.xMalloc(bytes), bytes); };
    hooks.xFree = [](void* block) { real.xFree(freed(block)); };
    hooks.xRealloc = [](void* block, int bytes) {
      return allocated(real.xRealloc(freed(block), bytes), bytes);
    };
    sqlite3_config(SQLITE_CONFIG_MALLOC, &hooks);
    sqlite3* database = nullptr;
    sqlite3_open(":memory:", &database);
    const bool ran = sqlite3_exec(database, script.c_str(), nullptr, nullptr, nullptr) == SQLITE_OK;
    Trace recorded = ran ? trace : Trace();  // Before the close, which frees it all.
    sqlite3_close(database);
    return recorded;
  }

 private:
  static void* allocated(void* block, int bytes) {
    trace.push_back({slots[block] = trace.size(), static_cast<std::size_t>(bytes)});
    return block;
  }
  static void* freed(void* block) {
    trace.push_back({slots.at(block), 0});
    return block;
  }

  static inline sqlite3_mem_methods real;
  static inline Trace trace;
  static inline std::unordered_map<void*, std::size_t> slots;
};

struct Outcome {
  bool fitted = true;
  double seconds = 0;
  pf_fixed_space space{};
};

Outcome replay(pf_fixed_config config, std::size_t capacity, const Trace& trace) {
  config.capacity = capacity;
  pagefam::FixedHeap heap(config);
  std::vector<void*> slots(std::max<std::size_t>(trace.size(), 2000));
  Outcome outcome;
  const auto start = std::chrono::steady_clock::now();
  for (auto step = trace.begin(); step != trace.end() && outcome.fitted; ++step) {
    void*& block = slots[step->slot];
    outcome.fitted = step->bytes == 0 ? heap.try_free(block)
                                      : (block = heap.try_allocate(step->bytes)) != nullptr;
  }
  outcome.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  outcome.space = heap.measure();
  heap.reset();
  return outcome;
}

double percent(std::size_t part, std::size_t whole) {
  return whole == 0 ? 0 : 100 * static_cast<double>(part) / static_cast<double>(whole);
}

// In the smallest heap, to within 3%, that holds the trace.
void print_row(const pf_fixed_config& config, const char* name, const Trace& trace) {
  std::size_t too_small = 4096;
  std::size_t enough = UINT32_MAX;
  Outcome best{false};
  while (too_small * 103 < enough * 100) {
    const auto middle = static_cast<std::size_t>(std::sqrt(too_small) * std::sqrt(enough));
    const Outcome outcome = replay(config, middle, trace);
    (outcome.fitted ? enough : too_small) = middle;
    if (outcome.fitted) best = outcome;
  }
  const pf_usage& usage = best.space.usage;
  const std::size_t taken = usage.committed_bytes - best.space.free_bytes;
  std::printf("| %s | %zu | %s | %.1f | %.1f | %.1f | %.1f |\n", name, trace.size(), config.name,
              static_cast<double>(trace.size()) / best.seconds / 1e6,
              percent(usage.peak_bytes, usage.committed_bytes),
              percent(taken - usage.live_bytes, taken),
              percent(best.space.free_bytes - best.space.largest_free, best.space.free_bytes));
}

}  // namespace

int main(int argc, char** argv) {
  std::ifstream file(argc == 2 ? argv[1] : "");
  const Trace recorded = Recorder::record({std::istreambuf_iterator<char>(file), {}});
  if (!file || recorded.empty()) {
    std::fputs("usage: placement SCRIPT.sql, with a script that SQLite can run\n", stderr);
    return 2;
  }
  const auto free_list = [](const char* name, pf_placement placement,
                            pf_coalescing coalescing = PF_COALESCE_IMMEDIATE) {
    return pf_fixed_config{PF_FIXED_FREE_LIST, name, 16, 0, nullptr, placement, coalescing};
  };
  const pf_fixed_config configs[] = {
      free_list("largest first", PF_LARGEST_FIRST),
      free_list("best fit", PF_BEST_FIT),
      free_list("best fit, deferred", PF_BEST_FIT, PF_COALESCE_DEFERRED),
      free_list("first fit", PF_FIRST_FIT),
      free_list("next fit", PF_NEXT_FIT),
      {PF_FIXED_BUDDY, "buddy", 32, 0, nullptr, {}, {}},
      {PF_FIXED_BUMP, "bump", 16, 0, nullptr, {}, {}},
  };
  const std::pair<const char*, Trace> traces[] = {{"random", random_trace(10'000)},
                                                  {"random", random_trace(100'000)},
                                                  {"random", random_trace(1'000'000)},
                                                  {"SQLite", recorded}};
  std::puts(
      "| Sequence | Operations | Heap | Million a second | Peak use % | Internal % | External % |");
  std::puts("|---|--:|---|--:|--:|--:|--:|");
  for (const auto& [name, trace] : traces) {
    for (const pf_fixed_config& config : configs) print_row(config, name, trace);
  }
}
