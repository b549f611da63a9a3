// Tests what recording stacks may cost the heap, and what the stack reader may touch.
#include <sys/mman.h>

#include <random>

#include "heap/families/route.hpp"
#include "support/support.hpp"

namespace {

// Each number leads to the allocation through a sequence of calls of its own.
[[gnu::noinline]] void* allocate_by_path(pf_family* family, unsigned number, unsigned bits) {
  if (bits == 0) return pf_alloc(family, 1);
  if (number % 2 == 0) return pagefam::in_register(allocate_by_path(family, number / 2, bits - 1));
  void* block = allocate_by_path(family, number / 2, bits - 1);
  return pagefam::in_register(block);
}

}  // namespace

TEST(Capture, AHundredThousandDistinctOnesStillGetCells) {
  expect_in_child([] {
    using namespace pagefam::heap;
    pf_family* family = hot_family(24);
    stack_depth = 20;
    routes::disarm_all();
    std::set<pf_tag> tags;
    for (unsigned number = 0; number < 100000; ++number) {
      void* cell = allocate_by_path(family, number, 17);
      tags.insert(Run::of(cell).tag(Run::of(cell).index_of(cell)));
    }
    EXPECT_EQ(tags.size(), 100000U);
    EXPECT_EQ(inside(family).blocks.live_blocks(), 0U);
  });
}

TEST(Capture, ALimitHoldsWithStacksAndInsideAScope) {
  expect_in_child([] {
    pf_family* family = hot_family(24);
    const std::vector<void*> cells = allocate_many(family, 100);
    pf_set_limit(family, 0);
    free_all(cells);
    pf_scope scope = pf_scope_open();
    EXPECT_EQ(pf_alloc(family, 1), nullptr);
    pf_scope_close(&scope);
    pagefam::heap::stack_depth = 8;
    EXPECT_EQ(pf_alloc(family, 1), nullptr);
  });
}

TEST(Capture, NoRuleAndNoContentsMakeTheReaderLeaveAFibersStack) {
  using namespace pagefam::os;
  constexpr size_t kBytes = 1 << 16;
  constexpr size_t kWords = kBytes / sizeof(uintptr_t);
  auto* guarded = static_cast<uintptr_t*>(
      mmap(nullptr, 3 * kBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  const std::span stack(guarded + kWords, kWords);
  ASSERT_EQ(mprotect(stack.data(), kBytes, PROT_READ | PROT_WRITE), 0);

  std::mt19937 dice(1);
  const auto nearby = [&] { return pagefam::address_of(guarded + dice() % (3 * kWords)); };
  const auto place = [&] {
    const unsigned range = 1U << dice() % 18;
    return FrameRule::Place{static_cast<int32_t>(dice() % (2 * range) - range),
                            static_cast<FrameRule::Base>(dice() % 4)};
  };
  std::ranges::generate(stack, nearby);
  size_t steps = 0;
  for (int walk = 0; walk < 20000; ++walk) {
    // A real capture has its own frames below the one that it starts from.
    StackReader reader({1, pagefam::address_of(&stack[16 + dice() % (kWords - 16)]), nearby()});
    for (int i = 0; i < 10; ++i) {
      const FrameRule rule{place(), place(), place(), dice() % 4 == 0, dice() % 8 == 0};
      steps += reader.step(rule, StackReader::is_plain(rule)) ? 1 : 0;
    }
  }
  EXPECT_GT(steps, 5000U);  // A read outside would have crashed.
  munmap(guarded, 3 * kBytes);
}
