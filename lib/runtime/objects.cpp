// The entry points behind pagefam.hpp.
#include <pagefam/detail/objects.hpp>

#include "heap/epoch.hpp"
#include "heap/registry.hpp"
#include "runtime/allocation.hpp"
#include "runtime/families.hpp"
#include "runtime/process.hpp"

namespace pagefam::runtime {
namespace {

using detail::Form;

// Reaches the program's own line from inside a container, even unoptimised.
constexpr std::uint16_t kContainerDepth = 16;

// A container's code is shared by many lines, so only a stack finds the line. That takes
// microseconds, which a cold family or an open scope can afford.
std::uint16_t depth_for(const heap::Family& family) noexcept {
  return !family.blocks.hot || heap::epochs::current() != 0 ? kContainerDepth : 0;
}

// What a larger or more aligned derived class is counted under.
heap::Family* derived_family(const heap::Family& base, std::size_t size,
                             std::size_t align) noexcept {
  constexpr std::string_view kSuffix = " (derived)";
  std::array<char, 512> name;
  std::size_t length = std::string_view(base.name).copy(name.data(), name.size() - kSuffix.size());
  length += kSuffix.copy(&name[length], kSuffix.size());
  return add_family({name.data(), length}, size, align);
}

heap::Route* bind(const detail::Request& request, const void* key) noexcept {
  if (const pf_route* bound = __atomic_load_n(request.place.route, __ATOMIC_ACQUIRE);
      bound != &pf_detail_unbound) {
    return static_cast<heap::Route*>(const_cast<pf_route*>(bound));
  }
  heap::Family* family = heap::Family::from(pf_detail_register(request.type));
  heap::Route* route =
      family != nullptr ? heap::routes::find_or_add(*family, os::address_of(key)) : nullptr;
  if (route != nullptr) __atomic_store_n(request.place.route, route, __ATOMIC_RELEASE);
  return route;
}

[[gnu::noinline]] void* allocate_slowly(const detail::Request& request,
                                        const void* return_address) noexcept {
  heap::Caller caller{.address = return_address, .site = request.place.code};
  heap::Route* route = bind(request, caller.site);
  if (route == nullptr) return nullptr;
  heap::Family& family = route->family;

  const bool derived = request.form == Form::kObject && request.bytes != family.size;
  if (!derived && request.align <= std::max(family.align, heap::Block::kAlign)) {
    if (request.form == Form::kContainer) caller.depth = depth_for(family);
    return heap::allocate(*route, request.bytes, caller);
  }
  // Plain new is not told the alignment, but it divides the size.
  const std::size_t align =
      std::max(request.align, std::min(request.bytes & -request.bytes, heap::Block::kAlign));
  heap::Family* variant =
      derived_family(family, request.form == Form::kObject ? request.bytes : 1, align);
  return variant != nullptr ? allocate_from(*variant, request.bytes, caller) : nullptr;
}

}  // namespace
}  // namespace pagefam::runtime

using namespace pagefam;

[[gnu::noinline]] void* pf_detail_new(const detail::Request* request) noexcept {
  const bool fits = request->form != detail::Form::kObject &&
                    request->align <= std::max(request->type->align, heap::Block::kAlign);
  void* cell = fits ? heap::try_allocate(*__atomic_load_n(request->place.route, __ATOMIC_ACQUIRE),
                                         request->bytes)
                    : nullptr;
  return cell != nullptr ? cell
                         : runtime::allocate_slowly(*request, request->caller != nullptr
                                                                  ? request->caller
                                                                  : __builtin_return_address(0));
}

size_t pf_detail_release_bytes(pf_family* handle) noexcept {
  const heap::Family& family = *heap::Family::from(handle);
  std::size_t blocks = 0;
  for (std::size_t align = family.align; align <= heap::kMaxAlign; align *= 2) {
    blocks += pf_release_family(heap::registry::find({family.name, 1, align}));
  }
  return blocks;
}

[[gnu::noinline]] void* pf_detail_allocate_bytes(pf_family* handle, size_t bytes,
                                                 size_t align) noexcept {
  heap::Family* family = heap::Family::from(handle);
  if (align > family->align) family = runtime::add_family(family->name, 1, align);
  if (family == nullptr) return nullptr;
  const void* address = __builtin_return_address(0);
  if (void* cell = runtime::try_allocate_from(*family, bytes, address)) return cell;
  return runtime::allocate_from(*family, bytes,
                                {.address = address, .depth = runtime::depth_for(*family)});
}
