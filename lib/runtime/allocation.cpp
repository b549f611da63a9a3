// The entry points that allocate and free.
#include "runtime/allocation.hpp"

#include <cstring>

#include "heap/text.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"
#include "runtime/families.hpp"
#include "runtime/process.hpp"

namespace pagefam::runtime {
namespace {

heap::Caller caller_of(const pf_site& site, const void* return_address) noexcept {
  return {return_address, site.file, site.function, site.line};
}

const pf_route& route_of(const pf_site& site) noexcept {
  return *__atomic_load_n(&site.route, __ATOMIC_ACQUIRE);  // Pairs with the store in bind().
}

void explain_unregistered(const pf_site& site) noexcept {
  try {
    const OwnWork own_work;
    const std::string name = report::printable(site.type.name);
    const std::string type = name + " (" + report::count_of(site.type.size, "byte") + ")";
    const std::string problem = "pagefam: " + type + " is not registered";
    if (!heap::is_new_text(problem)) return;  // Once for a type, however many calls fail.
    const bool namesake = pf_find(site.type.name) != nullptr;
    report::log(PF_LOG_ERROR,
                problem + ", so the allocation at " + report::printable(site.file) + ':' +
                    std::to_string(site.line) + " gives NULL. Call PF_REGISTER(" + name +
                    ") first." +
                    (namesake ? " The family of that name has another size or alignment." : ""));
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, "pagefam: a type is not registered. Call PF_REGISTER first.");
  }
}

// The site's route, found on its first call. Null with errno set on failure.
heap::Route* bind(pf_site& site, const heap::Caller& caller) noexcept {
  if (heap::Route* bound = bound_route(&site.route)) return bound;
  start();
  heap::Family* family = find_family(site.type);
  if (family == nullptr) {
    explain_unregistered(site);
    errno = EINVAL;
    return nullptr;
  }
  const heap::OriginId origin = heap::with_room([&] { return heap::intern_origin(caller); });
  heap::Route* route = origin != heap::kNoOrigin ? route_for(*family, origin) : nullptr;
  if (or_enomem(route) != nullptr) __atomic_store_n(&site.route, route, __ATOMIC_RELEASE);
  return route;
}

[[gnu::noinline]] void* allocate_at(pf_site& site, std::size_t bytes, const void* return_address,
                                    heap::Fill fill) noexcept {
  const heap::Caller caller = caller_of(site, return_address);
  heap::Route* route = bind(site, caller);
  return route != nullptr ? or_enomem(heap::allocate(*route, bytes, caller, fill)) : nullptr;
}

}  // namespace

void* allocate_from(heap::Family& family, std::size_t bytes, const heap::Caller& caller,
                    heap::Fill fill) noexcept {
  heap::Route* route =
      route_for(family, os::address_of(caller.site != nullptr ? caller.site : caller.address));
  return or_enomem(route != nullptr ? heap::allocate(*route, bytes, caller, fill) : nullptr);
}

}  // namespace pagefam::runtime

using namespace pagefam;
using namespace pagefam::runtime;

// Each entry point is kept out of line, even by LTO, so that it has a return address of its own.

[[gnu::noinline]] void* pf_detail_alloc_slow(pf_site* site, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  if (void* cell = heap::try_allocate(route_of(*site), bytes)) return cell;
  return allocate_at(*site, bytes, __builtin_return_address(0), heap::Fill::kAny);
}

[[gnu::noinline]] void* pf_detail_calloc_slow(pf_site* site, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  if (void* cell = heap::try_allocate(route_of(*site), bytes)) return std::memset(cell, 0, bytes);
  return allocate_at(*site, bytes, __builtin_return_address(0), heap::Fill::kZero);
}

[[gnu::noinline]] void* pf_detail_realloc_slow(pf_site* site, void* block, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  if (void* cell = heap::try_reallocate(route_of(*site), block, bytes)) return cell;
  const heap::Caller caller = caller_of(*site, __builtin_return_address(0));
  heap::Route* route = bind(*site, caller);
  return route != nullptr ? or_enomem(heap::reallocate(*route, block, bytes, caller)) : nullptr;
}

[[gnu::noinline]] void pf_detail_free_slow(void* block, const char* file, int line) noexcept {
  start_heap();
  heap::free(block, {__builtin_return_address(0), file, nullptr, line});
}

[[gnu::noinline]] void* pf_alloc(pf_family* handle, size_t count) noexcept {
  if (handle == nullptr) {
    errno = EINVAL;
    return nullptr;
  }
  heap::Family& family = *heap::Family::from(handle);
  const std::size_t bytes = bytes_for(count, family.size);
  if (void* cell = try_allocate_from(family, bytes, __builtin_return_address(0))) return cell;
  return allocate_from(family, bytes, {__builtin_return_address(0)});
}

[[gnu::noinline]] void pf_free(void* block) noexcept {
  if (pf_detail_push(os::address_of(block)) != 0 || block == nullptr) return;
  start_heap();
  heap::free(block, {__builtin_return_address(0)});
}

void pf_ignore(const void* block) noexcept {
  start();
  if (block == nullptr || heap::ignore(block)) return;
  std::array<char, 128> message;
  std::snprintf(message.data(), message.size(),
                "pagefam: pf_ignore(%p) does nothing: that is not in a live block of a family",
                block);
  report::log(PF_LOG_WARNING, message.data());
}

size_t pf_trim() noexcept {
  start();
  return heap::trim();
}
