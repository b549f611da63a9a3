// Random replacement in a std::map.
#include <cstdint>
#include <map>
#include <random>

#include "workloads.h"

#ifdef BENCH_MALLOC
template <class T>
using Allocator = std::allocator<T>;
#else
#include <pagefam/pagefam.hpp>
using pagefam::Allocator;
#endif

namespace {

size_t replace_keys(size_t keys) {
  constexpr size_t kSteps = 1'000'000;
  std::map<uint64_t, uint64_t, std::less<>, Allocator<std::pair<const uint64_t, uint64_t>>> map;
  std::minstd_rand random(1);
  size_t inserted = 0;
  for (size_t step = 0; step < kSteps; ++step) {
    const auto [entry, is_new] = map.try_emplace(random() % keys, step);
    inserted += is_new ? 1 : 0;
    if (!is_new) map.erase(entry);
  }
  return inserted;
}

}  // namespace

void register_types() {}

const workload_t workloads[] = {{"map", 20000, nullptr, replace_keys, nullptr}, {}};
