// Tests that a hot call site takes cells by the inline path, without a call into the library.
#include "api/untyped.hpp"
#include "heap/families/call_sites.hpp"
#include "support/support.hpp"

TEST(Routes, AHotSiteTakesArraysInline) {
  pf_site site{
      &pf_detail_unbound, {inside(fresh_family(24)).name, nullptr, 24, 8, nullptr}, "a.c", "f", 1};
  for (size_t i = 0; i < kHot; ++i) xfree(pf_detail_alloc(&site, 24, 5, 0));
  void* cell = nullptr;
  EXPECT_EQ(pf_detail_take_array(&site.route, 1000, &cell), 0);  // That size is still cold.
  ASSERT_EQ(pf_detail_take_array(&site.route, 120, &cell), 1);
  EXPECT_EQ(leaks_now().at(0).amount.bytes, 120U);
  xfree(cell);
}

TEST(Routes, TwoCallsOfMallocThatShareAnEntryKeepTheirOwnTags) {
  using namespace pagefam::heap;
  const auto sites = std::make_unique<CallSites>();
  const pagefam::os::Lock lock(locks::routes);
  constexpr uintptr_t kFirst = 0x7F1234567891;
  const auto sharing = [](uintptr_t number) { return kFirst + (number << 15); };
  for (OriginId i = 0; i < 3; ++i) sites->add(sharing(i), tag_for(2000000 + i));
  EXPECT_EQ(sites->find(sharing(0)), 0);
  EXPECT_EQ(sites->find(sharing(1)), tag_for(2000001));
  EXPECT_EQ(sites->find(sharing(2)), tag_for(2000002));
  EXPECT_EQ(sites->find(sharing(2) ^ uintptr_t{1} << 47), 0);
  sites->drop(kFirst);
  EXPECT_EQ(sites->find(sharing(1)) | sites->find(sharing(2)), 0);
}

TEST(Routes, AHotSiteTakesCellsInlineExceptInsideAScope) {
  pf_site site{
      &pf_detail_unbound, {inside(fresh_family(24)).name, nullptr, 24, 8, nullptr}, "a.c", "f", 1};
  // Each free leaves a cell in this thread's cache, so only a disarmed route can refuse one.
  const auto takes_inline_after = [&](size_t allocations) {
    for (size_t i = 0; i < allocations; ++i) xfree(pf_detail_alloc(&site, site.type.size, 1, 0));
    void* cell = nullptr;
    const bool taken = pf_detail_take(&site.route, &cell) != 0;
    xfree(cell);
    return taken;
  };
  EXPECT_FALSE(takes_inline_after(1));
  EXPECT_TRUE(takes_inline_after(kHot));
  pf_scope scope = pf_scope_open();
  EXPECT_FALSE(takes_inline_after(0));
  EXPECT_FALSE(takes_inline_after(kHot));
  pf_scope_close(&scope);
  EXPECT_TRUE(takes_inline_after(1));
}

// It also takes malloc's paths through the builds that have assertions.
TEST(Routes, AHotCallOfMallocGetsATagExceptInsideAScope) {
  expect_in_child([] {
    using namespace pagefam;
    const auto& calls = api::untyped::kCalls;
    const void* caller = reinterpret_cast<const char*>(&pf_trim) + 1;
    static void* kept = nullptr;
    const auto has_tag_after_calls = [&] {
      for (size_t i = 0; i < kHot; ++i) {
        if (kept != nullptr) calls.free(kept, caller);
        kept = calls.allocate(24, 16, heap::Allocator::kMalloc, caller);
        kept = calls.reallocate(kept, 24 + i * i, heap::Allocator::kRealloc, caller);
      }
      return heap::malloc_sites.find(address_of(caller)) != 0;
    };
    EXPECT_TRUE(has_tag_after_calls());
    pf_scope scope = pf_scope_open();
    EXPECT_FALSE(has_tag_after_calls());
    pf_scope_close(&scope);
    EXPECT_TRUE(has_tag_after_calls());
  });
}
