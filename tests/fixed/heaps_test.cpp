// Tests what every kind of fixed heap promises, under every policy.
#include <list>

#include "support/property.hpp"
#include "support/support.hpp"

namespace {

std::vector<pf_fixed_config> every_config() {
  std::vector<pf_fixed_config> configs{{PF_FIXED_BUMP, "bump", 16, 40000, nullptr, {}, {}},
                                       {PF_FIXED_BUDDY, "buddy", 32, 40000, nullptr, {}, {}}};
  for (const pf_placement placement : {PF_LARGEST_FIRST, PF_BEST_FIT, PF_FIRST_FIT, PF_NEXT_FIT}) {
    for (const pf_coalescing coalescing : {PF_COALESCE_IMMEDIATE, PF_COALESCE_DEFERRED}) {
      configs.push_back(
          {PF_FIXED_FREE_LIST, "free list", 48, 40000, nullptr, placement, coalescing});
    }
  }
  return configs;
}

class Fixed : public testing::TestWithParam<pf_fixed_config> {};

TEST_P(Fixed, BlocksNeverOverlapKeepContentsAndMergeAgain) {
  size_t served = 0;
  expect_property([&](const std::vector<uint32_t>& steps) {
    std::vector<char> buffer(GetParam().capacity + 1);
    pf_fixed_config config = GetParam();
    config.buffer = &buffer[1];
    pagefam::FixedHeap heap(config);
    const pf_fixed_space empty = heap.measure();
    std::map<char*, std::string> live;
    const auto free_one = [&](size_t which) {
      const auto entry = std::next(live.begin(), static_cast<long>(which % live.size()));
      RC_ASSERT(std::string(entry->first, entry->second.size()) == entry->second);
      RC_ASSERT(heap.try_free(entry->first));
      live.erase(entry);
    };
    for (const uint32_t step : steps) {
      if (step % 5 < 2 && !live.empty()) free_one(step / 5);
      const size_t bytes = step / 5 % 1500;
      const size_t align = size_t{1} << step / 7500 % 10;
      auto* block = static_cast<char*>(heap.try_allocate(bytes, align));
      if (block == nullptr) continue;
      ++served;
      RC_ASSERT(reinterpret_cast<uintptr_t>(block) % align == 0U);
      RC_ASSERT(block > buffer.data() && block + bytes <= buffer.data() + buffer.size());
      RC_ASSERT(live.try_emplace(block, bytes, static_cast<char>(step)).second);
      std::memset(block, static_cast<char>(step), bytes);
      RC_ASSERT(heap.measure().usage.live_blocks == live.size());
    }
    while (!live.empty()) free_one(steps.size());
    if (config.kind == PF_FIXED_BUMP) heap.reset();
    // A request that cannot fit merges what was deferred.
    if (config.coalescing == PF_COALESCE_DEFERRED) heap.try_allocate(empty.free_bytes);
    RC_ASSERT(heap.measure().usage.free_blocks == empty.usage.free_blocks);
    RC_ASSERT(heap.measure().free_bytes == empty.free_bytes);
  });
  EXPECT_GT(served, 1000U);
}

TEST_P(Fixed, GivesNullWhenFullAndRefusesWhatItDoesNotOwn) {
  pagefam::FixedHeap heap(GetParam());
  auto* first = static_cast<char*>(heap.try_allocate(100));
  while (heap.try_allocate(100) != nullptr) {
  }
  EXPECT_GT(heap.measure().usage.live_blocks, 150U);
  EXPECT_THROW((void)heap.allocate(100), std::bad_alloc);
  EXPECT_EQ(heap.try_allocate(SIZE_MAX), nullptr);
  EXPECT_FALSE(heap.try_free(&first));
  EXPECT_FALSE(heap.try_free(first + 16));
  EXPECT_TRUE(heap.try_free(first));
  EXPECT_FALSE(heap.try_free(first));
  const CapturedFaults faults;
  heap.deallocate(&first, 8);
  EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_FOREIGN_POINTER});
  heap.reset();
}

TEST_P(Fixed, ShowsInTheTableTheLeakReportAndScopes) {
  pagefam::FixedHeap heap(GetParam());
  const pagefam::LeakScope scope;
  { const std::pmr::list<int> freed({1, 2, 3}, &heap); }
  const std::string place = here(heap.try_allocate(77));
  const CapturedLog log;
  EXPECT_EQ(pf_report_leaks(), 1U);
  EXPECT_THAT(log.text(), Says(std::string("1 ") + GetParam().name + " from " + place));
  pf_print_usage(nullptr);
  EXPECT_THAT(log.messages.back(), ContainsRegex(std::string(GetParam().name) + "[ 0-9]+ 1 +77 "));
  EXPECT_EQ(scope.leaked_blocks(), 1U);
  heap.reset();
  EXPECT_EQ(scope.leaked_blocks(), 0U);
}

TEST_P(Fixed, BlocksLiveAtItsEndAreLeaks) {
  const auto leak_and_exit = [] {
    pagefam::FixedHeap(GetParam()).try_allocate(5);
    _exit(static_cast<int>(pf_report_leaks()));
  };
  EXPECT_EXIT(leak_and_exit(), testing::ExitedWithCode(1), "leaked 1 block .5 bytes");
}

INSTANTIATE_TEST_SUITE_P(All, Fixed, testing::ValuesIn(every_config()),
                         [](const auto& info) { return std::to_string(info.index); });

TEST_P(Fixed, NeitherItNorAFamilyAcceptsThePointersOfAHeapInsideIt) {
  pagefam::FixedHeap outer(GetParam());
  pf_family* family = fresh_family(10000, 16);
  const CapturedFaults faults;
  for (void* buffer : {outer.try_allocate(10000), pf_alloc(family, 1)}) {
    pf_fixed_config config = GetParam();
    config.buffer = buffer;
    config.capacity = 10000;
    pagefam::FixedHeap inner(config);
    void* block = inner.try_allocate(100);
    EXPECT_FALSE(outer.try_free(block));
    xfree(block);
    EXPECT_TRUE(inner.try_free(block));
  }
  EXPECT_EQ(faults.kinds, (std::vector{PF_FAULT_FOREIGN_POINTER, PF_FAULT_INTERIOR_POINTER}));
  EXPECT_EQ(pf_release_family(family), 1U);
  outer.reset();
}

}  // namespace
