// Exercises a fixed-capacity heap with the recursion of Ackermann's function.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <random>

#include <pagefam/fixed.hpp>

#include "base/quantity.hpp"

namespace {

pagefam::FixedHeap* heap = nullptr;  // While this is set, new[] and delete[] use it.

class Ackermann {
 public:
  explicit Ackermann(int most_ints) : lengths_(1, most_ints) {}

  int operator()(int m, int n) {
    const int length = lengths_(random_);
    const auto mark = static_cast<int>(random_());
    int* array = new (std::nothrow) int[static_cast<std::size_t>(length)];
    if (array != nullptr) std::fill_n(array, length, mark);

    const int result = m == 0 ? n + 1 : (*this)(m - 1, n == 0 ? 1 : (*this)(m, n - 1));

    ++(array != nullptr ? allocations : refusals);
    if (array != nullptr && std::count(array, array + length, mark) != length) ++corruptions;
    delete[] array;
    return result;
  }

  std::size_t allocations = 0;
  std::size_t refusals = 0;
  std::size_t corruptions = 0;

 private:
  std::minstd_rand random_{1};
  std::uniform_int_distribution<int> lengths_;
};

int run(const pf_fixed_config& config, int m, int n, int most_ints) {
  pagefam::FixedHeap chosen(config);
  Ackermann ackermann(most_ints);
  heap = &chosen;
  const auto start = std::chrono::steady_clock::now();
  const int result = ackermann(m, n);
  const std::chrono::duration<double, std::milli> time = std::chrono::steady_clock::now() - start;
  heap = nullptr;

  const pf_usage usage = chosen.measure().usage;
  std::printf(
      "Ackermann(%d, %d) = %d\noperations: %zu\ntime: %.1f ms\npeak utilization: %.1f%% of %zu "
      "bytes\n",
      m, n, result, 2 * ackermann.allocations, time.count(),
      100 * static_cast<double>(usage.peak_bytes) / static_cast<double>(usage.committed_bytes),
      usage.committed_bytes);
  if (ackermann.refusals != 0) {
    std::printf("The heap ran out: %zu allocations failed, so the time means nothing. Raise -s.\n",
                ackermann.refusals);
  }
  if (ackermann.corruptions != 0)
    std::printf("%zu arrays were overwritten.\n", ackermann.corruptions);
  return ackermann.refusals + ackermann.corruptions != 0 ? 1 : 0;
}

std::string to_bytes(std::string& text) {
  const std::optional<std::size_t> bytes = pagefam::parse_bytes(text);
  if (!bytes) return text + " is not a size such as 128, 512K or 4MiB";
  text = std::to_string(*bytes);
  return "";
}

int parse_and_run(int argc, char** argv) {
  const std::map<std::string, pf_fixed_kind> heaps{
      {"bump", PF_FIXED_BUMP}, {"free-list", PF_FIXED_FREE_LIST}, {"buddy", PF_FIXED_BUDDY}};
  const std::map<std::string, pf_placement> policies{{"largest", PF_LARGEST_FIRST},
                                                     {"best", PF_BEST_FIT},
                                                     {"first", PF_FIRST_FIT},
                                                     {"next", PF_NEXT_FIT}};
  pf_fixed_config config{{}, "memtest", 128, 512 * std::size_t{1024}, nullptr, {}, {}};
  std::string kind = "buddy";
  std::string policy = "largest";
  bool deferred = false;
  int m = 3;
  int n = 6;
  int most_ints = 256;

  CLI::App app(
      "Allocates, fills, checks and frees an array at each level of Ackermann's function.");
  app.option_defaults()->always_capture_default();
  const CLI::Validator size(to_bytes, "SIZE");
  app.add_option("-b,--blocksize", config.block_size, "Basic block size")->transform(size);
  app.add_option("-s,--memsize", config.capacity, "Capacity")->transform(size);
  app.add_option("--heap", kind)->check(CLI::IsMember(heaps));
  app.add_option("--policy,--placement", policy, "Placement, for the free list")
      ->check(CLI::IsMember(policies));
  app.add_flag("--deferred", deferred, "Deferred coalescing, for the free list");
  app.add_option("-m", m, "Ackermann's first argument")->check(CLI::Range(0, 3));
  app.add_option("-n", n, "Its second: at most 11 when the first is 3")
      ->check(CLI::Range(0, 10000));
  app.add_option("--ints", most_ints, "Length of the longest array")->check(CLI::Range(1, 1 << 28));
  try {
    app.parse(argc, argv);
    const bool has_policy = app.count("--policy") != 0 || deferred;
    if (has_policy && app.count("--heap") == 0) kind = "free-list";
    if (has_policy && kind != "free-list")
      throw CLI::ValidationError("--heap", "only the free list has policies");
    if (m == 3 && n > 11)
      throw CLI::ValidationError(
          "-n", "past 11 with -m 3, the recursion takes minutes and then the stack");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) != 0 ? 2 : 0;
  }
  config.kind = heaps.at(kind);
  config.placement = policies.at(policy);
  config.coalescing = deferred ? PF_COALESCE_DEFERRED : PF_COALESCE_IMMEDIATE;
  return run(config, m, n, most_ints);
}

}  // namespace

void* operator new[](std::size_t bytes, const std::nothrow_t& tag) noexcept {
  return heap != nullptr ? heap->try_allocate(bytes) : operator new(bytes, tag);
}

void* operator new[](std::size_t bytes) {
  return heap != nullptr ? heap->allocate(bytes) : operator new(bytes);
}

void operator delete[](void* array) noexcept {
  if (heap == nullptr || !heap->try_free(array)) operator delete(array);
}

void operator delete[](void* array, std::size_t /*bytes*/) noexcept { operator delete[](array); }

int main(int argc, char** argv) {
  try {
    return parse_and_run(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "memtest: %s\n", error.what());
    return 2;
  }
}
