// The entry points behind pagefam.hpp.
#include <pagefam/detail/objects.hpp>

#include "api/allocation.hpp"
#include "api/entry_list.hpp"
#include "api/families.hpp"
#include "heap/families/registry.hpp"
#include "process/start.hpp"

namespace pagefam::api {
namespace {

using detail::Form;

// Gives the family that a larger or more aligned derived class is counted under.
heap::Family* derived_family(heap::Family& base, std::size_t size, std::size_t align) noexcept {
  if (heap::Family* known = heap::registry::find_variant(base, size, align)) return known;
  constexpr std::string_view kSuffix = " (derived)";
  std::array<char, 512> name;
  std::size_t length = std::string_view(base.name).copy(name.data(), name.size() - kSuffix.size());
  length += kSuffix.copy(&name[length], kSuffix.size());
  return add_family({name.data(), length}, size, align, &base);
}

heap::Family* aligned_family(heap::Family& base, std::size_t align) noexcept {
  heap::Family* known = heap::registry::find_variant(base, 1, align);
  return known != nullptr ? known : add_family(base.name, 1, align, &base);
}

void* allocate(const detail::Request& request, const os::Registers& registers) noexcept {
  heap::Caller caller{
      .address = request.caller, .site = request.place.code, .registers = registers};
  heap::Route* route = bind(*request.place.route, [&] {
    heap::Family* family = heap::Family::from(own::pf_detail_register(request.type));
    return family != nullptr ? route_for(*family, address_of(request.place.code)) : nullptr;
  });
  if (route == nullptr) return nullptr;
  heap::Family& family = route->family;

  const bool derived = request.form == Form::kObject && request.bytes != family.size;
  if (!derived && request.align <= std::max(family.align, heap::Block::kAlign)) {
    // The inline code has tried the cache only for a small size, and with the sampler off.
    void* cell = request.bytes > PF_SMALL_BYTES || heap::settings.samples
                     ? heap::take_cached(route->shortcut(), {request.bytes})
                     : nullptr;
    if (cell != nullptr) return cell;
    if (request.form == Form::kContainer) caller.depth = container_depth(family.blocks.hot);
    return allocate_slowly(*route, {request.bytes}, caller);
  }
  // Plain new is not told the type's alignment, but an alignment always divides the size.
  const std::size_t align =
      std::max(request.align, std::min(request.bytes & -request.bytes, heap::Block::kAlign));
  heap::Family* variant =
      derived_family(family, request.form == Form::kObject ? request.bytes : 1, align);
  if (variant == nullptr) return nullptr;
  void* cell = take_cached_from(*variant, {request.bytes}, site_of(caller));
  return cell != nullptr ? cell : allocate_from(*variant, {request.bytes}, caller);
}

}  // namespace
}  // namespace pagefam::api

namespace pagefam::api::own {

void* pf_detail_new(const detail::Request* request) noexcept {
  if (request->bytes == request->type->size && request->align <= request->type->align) {
    if (void* cell = heap::take_counted(*__atomic_load_n(request->place.route, __ATOMIC_ACQUIRE),
                                        request->bytes))
      return cell;
  }
  return api::allocate(*request, PF_CALLERS_REGISTERS());
}

void* pf_detail_allocate_bytes(pf_family* handle, size_t bytes, size_t align,
                               const void* caller) noexcept {
  heap::Family* family = heap::Family::from(handle);
  if (align > family->align) family = api::aligned_family(*family, align);
  if (family == nullptr) return nullptr;
  if (void* cell = api::take_cached_from(*family, {bytes}, caller)) return cell;
  return api::allocate_from(*family, {bytes},
                            {.address = caller,
                             .depth = api::container_depth(family->blocks.hot),
                             .registers = PF_CALLERS_REGISTERS()});
}

}  // namespace pagefam::api::own
