// Tests the C++ interface: pooled classes, make, allocators and memory resources.
#include <deque>
#include <forward_list>
#include <list>
#include <unordered_map>
#include <unordered_set>

#include "support/support.hpp"

namespace {

using pagefam::Allocator;

struct Complex : pagefam::Pooled<Complex> {
  double real = 0, imaginary = 0;
};
static_assert(sizeof(Complex) == 16);
static_assert(sizeof(pagefam::Ptr<Complex>) == sizeof(void*));

struct Shape : pagefam::Pooled<Shape> {
  explicit Shape(bool fail = false) {
    if (fail) throw std::runtime_error("no shape");
  }
  virtual ~Shape() = default;
};
struct Polygon : Shape {
  char corners[200]{};
};
struct alignas(256) Tile : Shape {
  using Shape::Shape;
};

// These two bases share a name but differ in size, while their derived classes have one size. Only
// the base can tell the families of the derived classes apart.
namespace twins {
struct Base : pagefam::Pooled<Base> {
  int value = 0;
};
using Small = Base;
namespace {
struct Base : pagefam::Pooled<Base> {
  int values[2]{};
};
using Large = Base;
}  // namespace
struct FromSmall : Small {
  int more[3]{};
};
struct FromLarge : Large {
  int more[2]{};
};
}  // namespace twins

size_t live_in(const char* name) { return pf_family_usage(pf_find(name)).live_blocks; }

bool aligned(const void* pointer, size_t align) {
  return reinterpret_cast<uintptr_t>(pointer) % align == 0;
}

class Objects : public testing::Test {
 protected:
  ~Objects() override { EXPECT_TRUE(leaks_now().empty()); }
};

TEST_F(Objects, PooledServesEveryFormOfNew) {
  for (size_t i = 0; i < kHot; ++i) {
    const std::unique_ptr<Complex> one(new Complex), quiet(new (std::nothrow) Complex);
    const std::unique_ptr<Complex[]> many(new Complex[7]),
        quiet_many(new (std::nothrow) Complex[1]);
    ASSERT_EQ(new (one.get()) Complex, one.get());
    ASSERT_EQ(pf_family_usage(pf_find("Complex")).live_bytes, 160U);
  }
  EXPECT_NE(run_count(pf_find("Complex")), 0U);
}

TEST_F(Objects, LargerAndMoreAlignedClassesAreDeletedThroughTheirBase) {
  for (size_t i = 0; i < kHot; ++i) {
    const std::unique_ptr<Shape> base(new Shape), larger(new Polygon), tile(new Tile);
    const std::unique_ptr<Tile[]> tiles(new Tile[3]);
    ASSERT_TRUE(aligned(tile.get(), 256) && aligned(tiles.get(), 256));
    ASSERT_EQ(pf_family_usage(pf_find("Shape (derived)")).live_bytes, sizeof(Polygon));
  }
}

TEST_F(Objects, AConstructorThatThrowsLeaksNothing) {
  EXPECT_THROW(delete new Shape(true), std::runtime_error);
  EXPECT_THROW(delete new (std::nothrow) Tile(true), std::runtime_error);
  EXPECT_THROW(pagefam::make<Shape>(true), std::runtime_error);
  EXPECT_THROW(pagefam::make_shared<Shape>(true), std::runtime_error);
}

TEST_F(Objects, RunningOutCallsTheNewHandlerAndThenThrows) {
  struct Scarce : pagefam::Pooled<Scarce> {
    int value = 0;
  };
  pf_set_limit(pagefam::family<Scarce>(), 0);
  EXPECT_THROW(delete new Scarce, std::bad_alloc);
  EXPECT_EQ(std::unique_ptr<Scarce>(new (std::nothrow) Scarce), nullptr);
  std::set_new_handler([] { pf_set_limit(pagefam::family<Scarce>(), SIZE_MAX); });
  EXPECT_NE(pagefam::make<Scarce>(), nullptr);
  std::set_new_handler(nullptr);
}

TEST_F(Objects, MakeBuildsAggregatesAndDeletesThroughASecondBase) {
  struct Pair {
    int first, second;
  };
  struct Other {
    virtual ~Other() = default;
  };
  struct Both : Shape, Other {};
  EXPECT_EQ(pagefam::make<const Pair>(1, 2)->second, 2);
  const pagefam::Ptr<Other> other = pagefam::make<Both>();
  EXPECT_EQ(pf_family_usage(pagefam::family<Both>()).live_blocks, 1U);
}

TEST_F(Objects, ContainersAreNamedAsAPersonWould) {
  const std::map<int, std::string, std::less<>, Allocator<std::pair<const int, std::string>>> map{
      {1, "a"}, {2, "b"}};
  const std::set<int, std::less<>, Allocator<int>> set{1};
  const std::unordered_map<int, int, std::hash<int>, std::equal_to<>,
                           Allocator<std::pair<const int, int>>>
      hashed{{1, 2}};
  const std::unordered_set<char, std::hash<char>, std::equal_to<>, Allocator<char>> letters{'a'};
  const std::list<float, Allocator<float>> list(3);
  const std::forward_list<int, Allocator<int>> chain(4);
  const std::vector<double, Allocator<double>> vector(100);
  const std::deque<int, Allocator<int>> deque(1000, 7);
  const std::basic_string<char, std::char_traits<char>, Allocator<char>> text(100, 'x');
  const auto shared = pagefam::make_shared<Complex>();
  EXPECT_EQ(live_in("std::map<int, std::string> node"), 2U);
  EXPECT_EQ(live_in("std::set<int> node"), 1U);
  EXPECT_EQ(live_in("std::unordered_map<int, int> node"), 1U);
  EXPECT_EQ(live_in("std::unordered_set<char> node"), 1U);
  EXPECT_EQ(live_in("std::list<float> node"), 3U);
  EXPECT_EQ(live_in("std::forward_list<int> node"), 4U);
  EXPECT_EQ(live_in("double"), 1U);
  EXPECT_EQ(live_in("std::shared_ptr<Complex> block"), 1U);
  EXPECT_EQ(deque.back(), 7);
}

TEST_F(Objects, AResourceServesANamedFamilyAndIsReleasedWhole) {
  pagefam::Resource request("request");
  const std::pmr::vector<int> freed_first(10, &request);
  EXPECT_EQ(live_in("request"), 1U);
  pagefam::Resource phase("phase");
  for (size_t i = 0; i < kHot; ++i)
    ASSERT_TRUE(aligned(phase.allocate(i, 1U << i % 8), 1U << i % 8));
  EXPECT_EQ(phase.release(), kHot);
}

TEST_F(Objects, ResourcesWithOneNameAreEqual) {
  const CapturedLog log;
  EXPECT_EQ(pagefam::Resource("one"), pagefam::Resource("one"));
  EXPECT_NE(pagefam::Resource("one"), pagefam::Resource("other"));
  EXPECT_THROW(pagefam::Resource(""), std::invalid_argument);
}

TEST_F(Objects, ReleasingABaseLeavesTheDerivedClassesOfItsNamesake) {
  EXPECT_NE(std::make_unique<twins::FromSmall>().release(), nullptr);
  const auto other = std::make_unique<twins::FromLarge>();
  ASSERT_STREQ(inside(pagefam::family<twins::Small>()).name,
               inside(pagefam::family<twins::Large>()).name);
  EXPECT_EQ(pf_release_family(pagefam::family<twins::Small>()), 1U);
}

TEST_F(Objects, DerivedClassesAndLargerAlignmentsFollowTheirFamily) {
  EXPECT_NE(std::make_unique<Polygon>().release(), nullptr);
  EXPECT_EQ(pf_release_family(pagefam::family<Shape>()), 1U);
  pagefam::Resource limited("limited");
  pf_set_limit(limited.family(), 100);
  pf_set_placement(limited.family(), PF_BEST_FIT);
  EXPECT_THROW((void)limited.allocate(1000, 64), std::bad_alloc);
  pagefam::heap::Family* aligned_variant = inside(limited.family()).first_variant;
  EXPECT_NE(pf_register("limited", 1, 64), aligned_variant);
  const pagefam::heap::Family::Lock lock(*aligned_variant);
  EXPECT_EQ(aligned_variant->policy().placement, PF_BEST_FIT);
}

}  // namespace
