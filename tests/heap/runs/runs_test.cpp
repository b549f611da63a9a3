// Tests the runs of equal cells that serve a hot family.
#include "heap/families/lookup.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"
#include "support/support.hpp"

TEST(Runs, AHotFamilyUsesRunsAndCountsExactly) {
  pf_family* family = fresh_family(24);
  const auto blocks = allocate_many(family, 10000);
  EXPECT_EQ(run_count(family), 5U);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 10000U);
  EXPECT_EQ(pf_family_usage(family).live_bytes, 240000U);
  free_all(blocks);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 0U);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, ThePeakIsAtMostOneBatchAboveTheTruth) {
  for (const size_t count : {10, 100, 1000, 100000}) {
    pf_family* family = fresh_family(8);
    free_all(allocate_many(family, count));
    EXPECT_GE(pf_family_usage(family).peak_bytes, 8 * count);
    EXPECT_LE(pf_family_usage(family).peak_bytes, 8 * (count + std::min<size_t>(count / 16, 256)));
  }
}

TEST(Runs, ArrayCellsRememberTheBytesAskedFor) {
  pf_family* family = fresh_family(1, 1);
  const auto shorter = allocate_many(family, kHot, 33);
  const auto longer = allocate_many(family, kHot, 47);
  EXPECT_EQ(run_count(family), 1U);
  EXPECT_EQ(pf_family_usage(family).live_bytes, kHot * 80);
  EXPECT_EQ(pf_release_family(family), 2 * kHot);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, TheMiddleOfAnArrayCellIsNoCell) {
  pf_family* family = fresh_family(16);
  const CapturedFaults faults;
  for (const size_t count : {0, 2})
    xfree(static_cast<char*>(allocate_many(family, kHot, count).back()) +
          std::max<size_t>(8, 8 * count));
  EXPECT_EQ(faults.kinds, std::vector(2, PF_FAULT_INTERIOR_POINTER));
  EXPECT_EQ(pf_release_family(family), 2 * kHot);
}

TEST(Runs, CallocZeroesReusedCells) {
  struct zeroed {
    long a, b;
  };
  PF_REGISTER(zeroed);
  for (size_t i = 0; i < 2 * kHot; ++i) {
    const size_t count = 1 + i % 2;
    zeroed* objects = xcalloc(zeroed, count);
    ASSERT_EQ(objects[0].a | objects[count - 1].b, 0);
    std::memset(objects, 0xFF, count * sizeof(zeroed));
    xfree(objects);
  }
}

TEST(Runs, AFreeFindsExactlyTheCellsAtEveryStride) {
  using namespace pagefam::heap;
  Bin& any_bin = *inside(hot_family(8)).bin_for(8);
  std::vector<pf_tag> tags(kUnit / kMinStride);
  const auto check = [&](const RunLayout& layout) {
    pagefam::heap::Run run(any_bin, layout);
    run.start = reinterpret_cast<std::byte*>(uintptr_t{1} << 40) + layout.first_offset;
    run.tags = tags.data();
    const pf_run_entry entry{pagefam::address_of(run.start), layout.reciprocal, run.tags, 0,
                             layout.cells};
    ASSERT_LE(layout.first_offset + run.range().size(), layout.run_bytes);
    pf_tag* tag = nullptr;
    const auto finds = [&](const std::byte* at) {
      return pf_detail_find_tag(&entry, pagefam::address_of(at), &tag);
    };
    ASSERT_FALSE(finds(run.start - layout.stride) || finds(run.cell(layout.cells)) ||
                 finds(nullptr) || finds(run.start + PF_RUN_ENTRIES * kUnit));
    for (size_t index = 0; index < layout.cells; ++index) {
      const std::byte* cell = run.cell(index);
      ASSERT_TRUE(finds(cell) && tag == &tags[index] &&
                  run.index_of(cell + layout.stride - 1) == index);
      ASSERT_FALSE(finds(cell + 1) || finds(cell - 1) || finds(cell + layout.stride / 2));
    }
  };
  for (size_t stride = kMinStride; stride <= PF_SMALL_BYTES; ++stride)
    check({RunLayout::Holds::kObjects, stride, stride});
  for (size_t index = size_class::of(1024); index < size_class::kCount; ++index)
    check({RunLayout::Holds::kLargeArrays, size_class::stride(index), 0});
}

TEST(Runs, EverySizeGetsTheSmallestClassThatHoldsIt) {
  using namespace pagefam::heap;
  for (size_t bytes = 0; bytes <= kMaxStride; bytes += bytes < 20000 ? 1 : 64) {
    const size_t index = size_class::of(bytes);
    ASSERT_TRUE(size_class::stride(index) >= bytes &&
                (index == 1 || size_class::stride(index - 1) < bytes))
        << bytes;
  }
}

TEST(Runs, CellsOfEverySizeAndAlignmentRememberTheirBytes) {
  for (const size_t align : {1, 64, 512, 1024, 4096, 65536}) {
    pf_family* family = fresh_family(1, align);
    for (const size_t bytes : {0, 2, 16, 17, 1000, 4097, 7169, 8192, 8193, 70000, 1 << 20}) {
      free_all(allocate_many(family, 70, bytes));
      void* cell = pf_alloc(family, bytes);
      ASSERT_EQ(pagefam::heap::page_map::find(cell)->kind, pagefam::heap::Page::Kind::kRun)
          << bytes;
      EXPECT_EQ(pagefam::address_of(cell) % align, 0U);
      EXPECT_EQ(pf_family_usage(family).live_bytes, bytes) << align;
      pf_free(cell);
    }
    EXPECT_EQ(flaw_of(family), "");
  }
}

TEST(Runs, TheFastUsableSizeIsExactForLiveCellsAndGivesNothingElse) {
  using pagefam::heap::try_usable_size;
  pf_family* family = fresh_family(1, 1);
  for (const size_t bytes : {1, 17, 1000, 8191, 8193, 300000}) {
    const auto cells = allocate_many(family, 100, bytes);
    EXPECT_EQ(try_usable_size(cells.back()), bytes);
    EXPECT_EQ(try_usable_size(static_cast<char*>(cells.back()) + 1), 0U);
    std::thread([&] {
      pf_free(cells[cells.size() - 2]);
      EXPECT_EQ(try_usable_size(cells.back()), bytes);
    }).join();
    pf_free(cells.back());
    EXPECT_EQ(try_usable_size(cells.back()), 0U);
    free_all({cells.begin(), cells.end() - 2});
  }
  EXPECT_EQ(try_usable_size(nullptr), 0U);
}

TEST(Runs, CallocZeroesALargeCellWhereverItWasWritten) {
  using sparse = unsigned char;
  PF_REGISTER(sparse);
  for (const size_t bytes : {20000, 300001, 3000000}) {
    for (size_t round = 0; round < 40; ++round) {
      sparse* data = xcalloc(sparse, bytes);
      ASSERT_TRUE(data[0] == 0 && std::memcmp(data, data + 1, bytes - 1) == 0) << bytes;
      data[round * 4099 % bytes] = data[bytes - 1 - round] = data[round] = 1;
      xfree(data);
    }
  }
}

TEST(Runs, ARunThatIsHiddenFromTheInlineFreeIsStillServed) {
  struct unlisted {
    long value;
  };
  pf_family* family = PF_REGISTER(unlisted);
  const auto blocks = allocate_many(family, kHot);
  pagefam::heap::run_table::hide(pagefam::heap::Run::of(blocks.back()));
  for (void* block : blocks) xfree(xrealloc(block, unlisted, 1));
  EXPECT_EQ(pf_family_usage(family).live_blocks, 0U);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, ARunWhoseEntryIsTakenIsServedAndGetsTheEntryOnceItIsVacant) {
  using namespace pagefam::heap;
  pf_family* family = hot_family(40);
  const auto cells = allocate_many(family, 100);
  const pagefam::heap::Run& run = pagefam::heap::Run::of(cells.back());
  pagefam::heap::Run rival(run.bin, run.layout);
  pf_tag rivals_tag = 1;
  rival.base = run.base + PF_RUN_ENTRIES * kUnit;
  rival.start = rival.base + run.layout.first_offset;
  rival.bytes = run.bytes;
  rival.tags = &rivals_tag;
  run_table::erase(run);
  run_table::enter(rival);

  const CapturedFaults faults;
  pf_free(cells[99]);
  pf_free(cells[99]);
  EXPECT_EQ(faults.kinds, std::vector{PF_FAULT_DOUBLE_FREE});
  EXPECT_EQ(find_cell(cells[98]).tag, nullptr);
  EXPECT_EQ(rivals_tag, 1);
  run_table::erase(rival);
  pf_free(cells[98]);
  EXPECT_EQ(find_cell(cells[97]).tag, run.tags + run.index_of(cells[97]));
  EXPECT_EQ(pf_release_family(family), 98U);
  EXPECT_EQ(flaw_of(family), "");
}

TEST(Runs, WritingOverFreedCellsCannotSteerTheHeap) {
  pf_family* family = hot_family(32);
  const auto cells = allocate_many(family, 5000);
  free_all(cells);
  for (void* cell : cells) std::memset(cell, 0x41, 32);
  for (void* cell : allocate_many(family, 5000))
    ASSERT_EQ(pagefam::heap::page_map::find(cell)->owner, &inside(family).owner);
  EXPECT_EQ(flaw_of(family), "");
  pf_release_family(family);
}

TEST(RunLayouts, TagsAndCellsNeverOverlapAtAnyStride) {
  using pagefam::heap::RunLayout;
  for (size_t stride = 4; stride <= PF_SMALL_BYTES; ++stride) {
    const RunLayout layout(RunLayout::Holds::kObjects, stride, stride);
    EXPECT_TRUE(!layout.has_tags_inside() || layout.tag_bytes() <= layout.first_offset) << stride;
    EXPECT_LE(layout.first_offset + layout.cells * stride, layout.run_bytes) << stride;
  }
}

TEST(Runs, PastAMillionBinsABusyFamilyUsesBlocks) {
  expect_in_child([] {
    using namespace pagefam::heap;
    Family& first = *Family::from(fresh_family(24));
    Peak peak;
    const RunLayout layout(RunLayout::Holds::kObjects, 24, 24);
    size_t bins = 0;
    for (Bin* bin; bins < 2'000'000 && (bin = Bin::create(first.owner, peak, layout)); ++bins)
      side::release(bin, sizeof *bin);
    EXPECT_GT(bins, 1'000'000U);
    EXPECT_LT(bins, 1U << 20);
    pf_family* family = fresh_family(24);
    const auto blocks = allocate_many(family, 1000);
    EXPECT_EQ(run_count(family), 0U);
    EXPECT_EQ(pf_family_usage(family).live_bytes, 24000U);
    free_all(blocks);
    EXPECT_EQ(flaw_of(family), "");
  });
}
