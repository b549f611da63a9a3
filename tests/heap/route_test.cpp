// Tests that a hot call site takes cells by the inline path, without a call into the library.
#include "support/support.hpp"

TEST(Routes, AHotSiteTakesCellsInlineExceptInsideAScope) {
  pf_site site{&pf_detail_unbound, {inside(fresh_family(24)).name, nullptr, 24, 8}, "a.c", "f", 1};
  // Each free leaves a cell in this thread's cache, so only a disarmed route can refuse one.
  const auto takes_inline_after = [&](size_t allocations) {
    for (size_t i = 0; i < allocations; ++i) xfree(pf_detail_alloc(&site, 1));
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
