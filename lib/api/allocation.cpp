// The entry points that allocate and free.
#include "api/allocation.hpp"

#include <cstring>

#include "api/families.hpp"
#include "heap/lookup.hpp"
#include "heap/origins/text.hpp"
#include "process/start.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::api {
namespace {

heap::Caller caller_of(const pf_site& site, const void* return_address) noexcept {
  return {return_address, site.file, site.function, site.line};
}

// The inline code has already tried the cache for a single object, but not for an array.
void* try_array(const pf_site& site, std::size_t bytes) noexcept {
  const pf_route* route = __atomic_load_n(&site.route, __ATOMIC_ACQUIRE);  // See bind().
  return bytes != site.type.size ? heap::try_allocate(*route, bytes) : nullptr;
}

void explain_unregistered(const pf_site& site) noexcept {
  try {
    const process::UncancellableOwnWork own_work;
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

// Gives null with errno set on failure.
heap::Route* find_route(const pf_site& site, const heap::Caller& caller) noexcept {
  process::start();
  heap::Family* family = find_family(site.type);
  if (family == nullptr) {
    explain_unregistered(site);
    errno = EINVAL;
    return nullptr;
  }
  const heap::OriginId origin = heap::with_room([&] { return heap::intern_origin(caller); });
  heap::Route* route = origin != heap::kNoOrigin ? route_for(*family, origin) : nullptr;
  or_enomem(route);
  return route;
}

[[gnu::noinline]] void* allocate_at(pf_site& site, std::size_t bytes, const void* return_address,
                                    heap::Fill fill) noexcept {
  const heap::Caller caller = caller_of(site, return_address);
  heap::Route* route = bind(site.route, [&] { return find_route(site, caller); });
  return route != nullptr ? or_enomem(heap::allocate(*route, bytes, caller, fill)) : nullptr;
}

}  // namespace

}  // namespace pagefam::api

using namespace pagefam;
using namespace pagefam::api;

// Each entry point is kept out of line, even by LTO, so that it has a return address of its own.

[[gnu::noinline]] void* pf_detail_alloc_slow(pf_site* site, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  if (void* cell = try_array(*site, bytes)) return cell;
  return allocate_at(*site, bytes, __builtin_return_address(0), heap::Fill::kAny);
}

[[gnu::noinline]] void* pf_detail_calloc_slow(pf_site* site, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  if (void* cell = try_array(*site, bytes)) return std::memset(cell, 0, bytes);
  return allocate_at(*site, bytes, __builtin_return_address(0), heap::Fill::kZero);
}

[[gnu::noinline]] void* pf_detail_realloc_slow(pf_site* site, void* block, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  const heap::Caller caller = caller_of(*site, __builtin_return_address(0));
  heap::Route* route = bind(site->route, [&] { return find_route(*site, caller); });
  return route != nullptr ? or_enomem(heap::reallocate(*route, block, bytes, caller)) : nullptr;
}

[[gnu::noinline]] void pf_detail_free_slow(void* block, const char* file, int line) noexcept {
  process::start_heap();
  heap::free(block, {__builtin_return_address(0), file, nullptr, line});
}

[[gnu::noinline]] void* pf_alloc(pf_family* handle, size_t count) noexcept {
  if (handle == nullptr) {
    errno = EINVAL;
    return nullptr;
  }
  heap::Family& family = *heap::Family::from(handle);
  return allocate_from(family, bytes_for(count, family.size), {__builtin_return_address(0)});
}

[[gnu::noinline]] void pf_free(void* block) noexcept {
  if (pf_detail_push(address_of(block)) != 0 || block == nullptr) return;
  process::start_heap();
  heap::free(block, {__builtin_return_address(0)});
}

void pf_ignore(const void* block) noexcept {
  process::start();
  if (block == nullptr || heap::ignore(block)) return;
  std::array<char, 128> message;
  std::snprintf(message.data(), message.size(),
                "pagefam: pf_ignore(%p) does nothing: that is not in a live block of a family",
                block);
  report::log(PF_LOG_WARNING, message.data());
}

size_t pf_trim() noexcept {
  process::start();
  return heap::trim();
}
