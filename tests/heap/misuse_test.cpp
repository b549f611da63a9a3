// Tests that double frees, interior pointers and foreign pointers are refused and named.
#include "support/support.hpp"

namespace {

using Kinds = std::vector<pf_fault_kind>;

struct victim {
  char bytes[32];
};

enum class Kind { kBlock, kCell, kHuge };

class Misuse : public testing::TestWithParam<Kind> {
 protected:
  void SetUp() override {
    if (GetParam() == Kind::kCell) free_all(allocate_many(family, kHot));
    neighbour = pf_alloc(family, count);
    block = static_cast<char*>(pf_alloc(family, count));
  }
  void TearDown() override {
    EXPECT_EQ(flaw_of(family), "");
    pf_release_family(family);
  }

  pf_family* family = fresh_family(32);
  size_t count = GetParam() == Kind::kHuge ? 100000 : 1;
  void* neighbour = nullptr;
  char* block = nullptr;
  CapturedFaults faults;
};

TEST_P(Misuse, ADoubleFreeIsNamedWithItsTypeAndLines) {
  const std::string first = (xfree(block), here());
  const std::string second = (xfree(block), here());
  EXPECT_EQ(faults.kinds, Kinds{PF_FAULT_DOUBLE_FREE});
  EXPECT_THAT(faults.text(), Says("noticed at " + second));
  EXPECT_THAT(faults.text(), Says(inside(family).name));
  EXPECT_THAT(faults.text(), Says("allocated at "));
  EXPECT_EQ(testing::Value(faults.text(), Says("freed at " + first)), GetParam() != Kind::kCell);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 1U);
}

TEST_P(Misuse, ADoubleFreeFromAnotherThreadIsCaught) {
  xfree(block);
  std::thread([&] { xfree(block); }).join();
  EXPECT_EQ(faults.kinds, Kinds{PF_FAULT_DOUBLE_FREE});
}

TEST_P(Misuse, ADoubleFreeAfterThePageWentBackIsCaught) {
  free_all({neighbour, block});
  pf_trim();
  free_all({neighbour, block});
  EXPECT_EQ(faults.kinds, Kinds(2, PF_FAULT_DOUBLE_FREE));
}

TEST_P(Misuse, InteriorPointersAreRefused) {
  xfree(block + 1);
  xfree(block + 16);
  xfree(block + count * 32 - 16);
  EXPECT_EQ(faults.kinds, Kinds(3, PF_FAULT_INTERIOR_POINTER));
  EXPECT_EQ(pf_family_usage(family).live_blocks, 2U);
}

TEST_P(Misuse, ReallocOfAFreedBlockIsAFault) {
  PF_REGISTER(victim);
  xfree(block);
  EXPECT_EQ(xrealloc(block, victim, 2), nullptr);
  EXPECT_EQ(faults.kinds, Kinds{PF_FAULT_DOUBLE_FREE});
}

INSTANTIATE_TEST_SUITE_P(All, Misuse, testing::Values(Kind::kBlock, Kind::kCell, Kind::kHuge));

TEST(LargeCells, ADoubleFreeIsNamedThoughTheFirstFreeEmptiedTheRun) {
  pf_family* family = hot_family(100000);
  const CapturedFaults faults;
  void* cell = pf_alloc(family, 1);
  pf_trim();
  pf_free(cell);
  ASSERT_EQ(run_count(family), 0U);
  pf_free(cell);
  EXPECT_EQ(faults.kinds, Kinds{PF_FAULT_DOUBLE_FREE});
  EXPECT_THAT(faults.text(), Says(inside(family).name));
  EXPECT_THAT(faults.text(), Says("allocated at "));
}

TEST(Foreign, PointersAreRefusedWithoutBeingRead) {
  const CapturedFaults faults;
  int on_stack = 0;
  const auto from_malloc = std::make_unique<int>();
  xfree(&on_stack);
  xfree(from_malloc.get());
  for (const uintptr_t wild :
       {uintptr_t{8}, uintptr_t{1} << 32, uintptr_t{0xDEAD} << 48, UINTPTR_MAX})
    xfree(reinterpret_cast<void*>(wild));
  EXPECT_EQ(faults.kinds, Kinds(6, PF_FAULT_FOREIGN_POINTER));
}

TEST(Foreign, AFaultAbortsWithoutAHandler) {
  int on_stack = 0;
  EXPECT_EXIT(xfree(&on_stack), testing::KilledBySignal(SIGABRT), "pagefam: foreign pointer");
}

}  // namespace
