// Uses every class, so that strict warnings and PAGEFAM_DISABLE can be tried on it.
#include <list>
#include <vector>

#include <pagefam/xmalloc.h>
#include <pagefam/fixed.hpp>
#include <pagefam/pagefam.hpp>

namespace app {
struct Node final : pagefam::Pooled<Node> {
  int value = 1;
};
struct alignas(128) Wide {
  int value;
};
using Alias = Wide;
PF_FAMILY(Alias);
}  // namespace app

int main() {
  const pagefam::LeakScope scope;
  int sum = 0;
  {
    auto* raw = xcalloc_extra(app::Wide, 3);
    const std::unique_ptr<app::Node> node(new app::Node);
    const std::list<int, pagefam::Allocator<int>> list{2};
    pagefam::Resource resource("request");
    pagefam::FreeListHeap heap("list", 16, 4096);
    const std::pmr::vector<int> numbers({3}, &heap);
    sum = raw->value + node->value + list.front() + numbers[0] +
          pagefam::make<app::Wide>(4)->value + *pagefam::make_shared<int>(5) +
          *new (resource.allocate(10)) int(6);
    resource.release();
    xfree(raw), xfree(pf_strdup("text"));
  }
  return sum == 21 && scope.leaked_blocks() == 0 && pagefam::family<app::Wide>() != nullptr ? 0 : 1;
}
