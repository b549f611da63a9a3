// Tests buffers that grow by reallocation.
#include "support/support.hpp"

namespace {

constexpr size_t kSmall = PF_SMALL_BYTES;

struct Buffer {
  // Every call comes from this one line, so that it turns hot.
  [[gnu::noinline]] bool resize(size_t wanted) {
    auto* resized = static_cast<char*>(pf_realloc(data, family, wanted));
    if (resized == nullptr) return false;
    moves += resized != data ? 1 : 0;
    EXPECT_TRUE(bytes == 0 || wanted < bytes || resized[bytes - 1] == 7);
    data = resized;
    bytes = wanted;
    data[bytes - 1] = 7;
    return true;
  }
  void grow_to(size_t most) {
    while (bytes < most) ASSERT_TRUE(resize(std::min(bytes + 1000, most)));
  }
  size_t room() const {
    const pagefam::heap::Page* page = pagefam::heap::page_map::find(data);
    return page->kind == pagefam::heap::Page::Kind::kRun
               ? static_cast<const pagefam::heap::Run*>(page)->layout.stride
               : bytes;
  }

  pf_family* family;
  char* data = nullptr;
  size_t bytes = 0;
  size_t moves = 0;
};

Buffer small_buffer(pf_family* family) {
  Buffer buffer{family};
  buffer.resize(kSmall);
  buffer.moves = 0;
  return buffer;
}

// Gives a family in which many buffers have grown to that size, one after the other.
pf_family* used_to_growth(size_t bytes) {
  pf_family* family = fresh_family(1, 1);
  for (size_t round = 0; round < kHot; ++round) {
    Buffer buffer = small_buffer(family);
    buffer.grow_to(bytes);
    pf_free(buffer.data);
  }
  return family;
}

}  // namespace

TEST(GrowingBuffers, OneMovesOnceForEachFourfoldGrowthAndCountsExactly) {
  Buffer buffer = small_buffer(used_to_growth(1000000));
  for (size_t bytes = 10000; bytes <= 1000000; bytes += 10000) {
    buffer.grow_to(bytes);
    ASSERT_EQ(pf_family_usage(buffer.family).live_bytes, bytes);
  }
  EXPECT_EQ(buffer.moves, 4U);
  buffer.grow_to(1100000);
  EXPECT_EQ(pf_family_usage(buffer.family).live_bytes, 1100000U);
  EXPECT_GE(pf_family_usage(buffer.family).peak_bytes, 1100000U);
  pf_free(buffer.data);
  EXPECT_EQ(flaw_of(buffer.family), "");
}

TEST(GrowingBuffers, OneThatShrinksToASmallSizeLeavesItsCell) {
  Buffer buffer = small_buffer(used_to_growth(20000));
  buffer.grow_to(20000);
  ASSERT_EQ(buffer.room(), 32768U);
  buffer.resize(100);
  EXPECT_LT(buffer.room(), 200U);
  pf_free(buffer.data);
}

TEST(GrowingBuffers, ALimitHoldsForOneThatHasRoomInItsCell) {
  Buffer buffer = small_buffer(used_to_growth(20000));
  buffer.grow_to(20000);
  pf_set_limit(buffer.family, 30000);
  EXPECT_TRUE(buffer.resize(30000));
  EXPECT_FALSE(buffer.resize(30001));
  pf_free(buffer.data);
}

TEST(GrowingBuffers, OneInALimitedFamilyMovesOnceForEachGrowthByAQuarter) {
  Buffer buffer = small_buffer(fresh_family(1, 1));
  pf_set_limit(buffer.family, 1000000);
  buffer.grow_to(100000);
  const auto page_bytes = [&] { return pagefam::heap::page_map::find(buffer.data)->bytes; };
  EXPECT_LE(page_bytes(), 125000 + pagefam::os::page_size());
  buffer.grow_to(1000000);
  EXPECT_LE(page_bytes(), pagefam::kMiB);
  EXPECT_LE(buffer.moves, 22U);  // 1.25 to the 22nd times 8 KiB is over a million.
  EXPECT_FALSE(buffer.resize(1000001));
  EXPECT_EQ(flaw_of(buffer.family), "");
  pf_free(buffer.data);
}

TEST(GrowingBuffers, OneThatDoublesInALimitedFamilyGetsNoSpareRoom) {
  Buffer buffer = small_buffer(fresh_family(1, 1));
  pf_set_limit(buffer.family, 1000000);
  buffer.resize(200000);
  buffer.resize(400000);
  EXPECT_LE(pagefam::heap::page_map::find(buffer.data)->bytes,
            400000 + 2 * pagefam::os::page_size());
  pf_free(buffer.data);
}
