// Stands for a user's suite in Catch2 or doctest, in which only the tests named "leaks" leak.
#ifdef WITH_DOCTEST
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <pagefam/doctest.hpp>
#define SECTION SUBCASE
#else
#define CATCH_CONFIG_MAIN
#if __has_include(<catch2/catch.hpp>)
#include <catch2/catch.hpp>
#endif

#include <pagefam/catch2.hpp>
#endif

#include <pagefam/pagefam.hpp>

struct Node {
  int value = 1;
};

TEST_CASE("is clean") {
  static const auto kept = pagefam::make<Node>();
  SECTION("one") { CHECK(pagefam::make<Node>()->value == kept->value); }
  SECTION("two") { CHECK(kept->value == 1); }
}

TEST_CASE("leaks") {
  SECTION("one") { CHECK(pagefam::make<Node>()->value == 1); }
  SECTION("two") {
    CHECK(pagefam::make<Node>().release()->value == 1);  // @section_leak
  }
}

TEST_CASE("is clean too") { CHECK(pagefam::make<Node>()->value == 1); }
