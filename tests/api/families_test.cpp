// Tests how types are registered and find their families, from C and from C++.
#include "support/support.hpp"

extern "C" void* shared_from_c();
extern "C" void* namesake_from_c();
extern "C" void free_from_c(const void*);

namespace {

struct shared_type {
  int value;
};
struct namesake {
  char bytes[8];
};

TEST(Families, OneTypeFromCAndCxxIsOneFamily) {
  pf_family* family = PF_REGISTER(shared_type);
  EXPECT_EQ(PF_REGISTER(struct shared_type), family);
  EXPECT_EQ(pf_find("struct shared_type"), family);
  EXPECT_EQ(pagefam::family<shared_type>(), family);
  void* from_c = shared_from_c();
  shared_type* from_cxx = xmalloc(shared_type, 1);
  EXPECT_EQ(pf_family_usage(family).live_blocks, 2U);
  xfree(from_c);
  free_from_c(from_cxx);
}

TEST(Families, SpacesAndTheSpellingOfBoolDoNotChangeAName) {
  const auto family = [](const char* name) { return pf_register(name, 24, 8); };
  ASSERT_TRUE(family("spaced*") && family("spaced**[3]") && PF_REGISTER(bool));
  EXPECT_EQ(family("spaced *"), family("spaced*"));
  EXPECT_EQ(family("spaced * * [3]"), family("spaced**[3]"));
  EXPECT_EQ(pf_find("spaced *"), family("spaced*"));
  EXPECT_EQ(pf_register("_Bool", 1, 1), PF_REGISTER(bool));
}

TEST(Families, AnySpellingOfACxxTypeFindsItsFamily) {
  using spelled_t = std::pair<short, float>;
  using other_t = spelled_t;
  pf_family* family = PF_REGISTER(spelled_t);
  xmalloc(other_t, 1);
  EXPECT_NE(pagefam::make<spelled_t>().release(), nullptr);
  EXPECT_EQ(pf_release_family(family), 2U);
}

TEST(Families, TwoStructsWithOneNameKeepTheirSizes) {
  pf_family* small = PF_REGISTER(namesake);
  void* large = namesake_from_c();
  namesake* own = xmalloc(namesake, 1);
  EXPECT_EQ(pf_family_usage(small).live_bytes, 8U);
  EXPECT_EQ(pf_family_usage(pf_register("namesake", 200, 1)).live_bytes, 200U);
  free_all({large, own});
}

TEST(Families, AnUnregisteredTypeGetsNullAndOneMessage) {
  struct stranger {
    int value;
  };
  const CapturedLog log;
  for (int i = 0; i < 3; ++i) {
    errno = 0;
    EXPECT_EQ(xmalloc(stranger, 1), nullptr);
    EXPECT_EQ(xcalloc(stranger, 1), nullptr);
    EXPECT_EQ(errno, EINVAL);
  }
  EXPECT_THAT(log.messages, ElementsAre(Says("Call PF_REGISTER(stranger)")));
}

TEST(Families, ImpossibleSizesGiveNullAndKeepTheOldBlock) {
  pf_family* family = PF_REGISTER(shared_type);
  shared_type* kept = xmalloc(shared_type, 1);
  kept->value = 5;
  for (const size_t count : {SIZE_MAX, SIZE_MAX / 4 + 2, SIZE_MAX / 4, SIZE_MAX / 64}) {
    errno = 0;
    EXPECT_EQ(xmalloc(shared_type, count), nullptr);
    EXPECT_EQ(errno, ENOMEM);
    EXPECT_EQ(xrealloc(kept, shared_type, count), nullptr);
  }
  EXPECT_EQ(kept->value, 5);
  EXPECT_EQ(flaw_of(family), "");
  xfree(kept);
}

TEST(Families, BadRegistrationsAreExplained) {
  const CapturedLog log;
  EXPECT_EQ(pf_register(nullptr, 8, 8), nullptr);
  EXPECT_EQ(pf_register("empty", 0, 8), nullptr);
  errno = 0;
  EXPECT_EQ(pf_register("odd", 9, 3), nullptr);
  EXPECT_EQ(errno, EINVAL);
  EXPECT_THAT(log.messages, ElementsAre(Says("name"), Says("size"), Says("alignment")));
  EXPECT_EQ(pf_find("odd"), nullptr);
}

TEST(Families, FreeEvaluatesItsArgumentOnceAndTakesNull) {
  auto blocks = allocate_many(fresh_family(8), 1);
  size_t next = 0;
  xfree(blocks[next++]);
  xfree(nullptr);
  xfree(NULL);
  EXPECT_EQ(next, 1U);
}

TEST(Families, TenThousandWork) {
  std::vector<pf_family*> families(10000);
  for (pf_family*& family : families) pf_alloc(family = fresh_family(24), 1);
  for (pf_family* family : families) {
    ASSERT_EQ(pf_find(inside(family).name), family);
    ASSERT_EQ(pf_release_family(family), 1U);
  }
}

template <class Element>
pf_family* register_from_template() {
  return PF_REGISTER(Element);
}

TEST(Families, InCxxTheTypeDecidesAndNotItsSpelling) {
  struct apple {
    long value;
  };
  struct orange {
    long value;
  };
  using fruit = apple;
  EXPECT_NE(register_from_template<apple>(), register_from_template<orange>());
  EXPECT_EQ(PF_REGISTER(fruit), register_from_template<apple>());
  EXPECT_EQ(PF_REGISTER(const orange), register_from_template<orange>());
  EXPECT_NE(pagefam::family<const char*>(), pagefam::family<char*>());
}

}  // namespace
