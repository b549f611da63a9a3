// The entry points that allocate and free.
#include "api/allocation.hpp"

#include "api/entry_list.hpp"
#include "api/families.hpp"
#include "heap/lookup.hpp"
#include "heap/origins/text.hpp"
#include "heap/reallocate.hpp"
#include "process/start.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::api {
namespace {

heap::Caller caller_of(const pf_site& site, const void* return_address) noexcept {
  return {return_address, site.file, site.function, site.line};
}

heap::Shortcut shortcut_of(const pf_site& site) noexcept {
  const pf_route* route = __atomic_load_n(&site.route, __ATOMIC_ACQUIRE);  // See bind().
  return route->is_bound != 0 ? static_cast<const heap::Route*>(route)->shortcut()
                              : heap::Shortcut{heap::no_slots, 0};
}

void explain_unregistered(const pf_site& site) noexcept {
  try {
    const process::UncancellableOwnWork own_work;
    const std::string name = report::printable(site.type.name);
    const std::string type = name + " (" + report::count_of(site.type.size, "byte") + ")";
    const std::string problem = "pagefam: " + type + " is not registered";
    if (!heap::is_new_text(problem)) return;  // Once for a type, however many calls fail.
    const bool namesake = own::pf_find(site.type.name) != nullptr;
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

heap::Route* route_of(pf_site& site, const void* return_address) noexcept {
  return bind(site.route, [&] { return find_route(site, caller_of(site, return_address)); });
}

[[gnu::noinline]] void* allocate_after_miss(pf_site& site, std::size_t bytes, heap::Fill fill,
                                            const void* return_address) noexcept {
  heap::Route* route = route_of(site, return_address);
  if (route == nullptr) return nullptr;
  if (heap::stack_depth.load(std::memory_order_relaxed) != 0) {
    const os::Registers registers = PF_CALLERS_REGISTERS();
    const heap::CaptureStart start{route->stacks.key, route->stacks.guesses, registers,
                                   return_address};
    if (void* cell = heap::try_allocate_with_stack(route->shortcut(), start, {bytes, fill}))
      return cell;
  }
  heap::Caller caller = caller_of(site, return_address);
  caller.registers = PF_CALLERS_REGISTERS();
  return or_enomem(heap::allocate(*route, {bytes, fill}, caller));
}

[[gnu::noinline]] void* reallocate_after_miss(pf_site& site, void* block, std::size_t bytes,
                                              const void* return_address) noexcept {
  heap::Route* route = route_of(site, return_address);
  heap::Caller caller = caller_of(site, return_address);
  caller.registers = PF_CALLERS_REGISTERS();
  return route != nullptr ? or_enomem(heap::reallocate(*route, block, bytes, caller)) : nullptr;
}

[[gnu::always_inline]] inline void* allocate_at(pf_site& site, heap::Request request,
                                                const void* return_address) noexcept {
  void* cell = heap::try_allocate(shortcut_of(site), request);
  return cell != nullptr ? cell
                         : allocate_after_miss(site, request.bytes, request.fill, return_address);
}

// The inline code has already tried the cache for a small size, unless its alignment is large.
[[gnu::always_inline]] inline void* allocate_after_inline(pf_site& site, std::size_t count,
                                                          heap::Fill fill,
                                                          const void* return_address) noexcept {
  const heap::Request request{bytes_for(count, site.type.size), fill};
  const bool tried = request.bytes <= PF_SMALL_BYTES && site.type.align < heap::kTagScale;
  return tried ? allocate_after_miss(site, request.bytes, request.fill, return_address)
               : allocate_at(site, request, return_address);
}

}  // namespace

}  // namespace pagefam::api

namespace pagefam::api::own {

// Each entry point is kept out of line, even by LTO, so that it has a return address of its own.

[[gnu::noinline]] void* pf_detail_alloc_slow(pf_site* site, size_t count) noexcept {
  return allocate_after_inline(*site, count, heap::Fill::kAny, __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_detail_calloc_slow(pf_site* site, size_t count) noexcept {
  return allocate_after_inline(*site, count, heap::Fill::kZero, __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_detail_realloc_slow(pf_site* site, void* block, size_t count) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size);
  const void* caller = __builtin_return_address(0);
  if (block == nullptr) return allocate_at(*site, {bytes}, caller);
  void* cell = heap::try_reallocate(shortcut_of(*site), block, bytes);
  return cell != nullptr ? cell : reallocate_after_miss(*site, block, bytes, caller);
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
  return allocate_from(
      family, bytes_for(count, family.size),
      {.address = __builtin_return_address(0), .registers = PF_CALLERS_REGISTERS()});
}

[[gnu::noinline]] void pf_free(void* block) noexcept {
  if (heap::run_table::push(block) || block == nullptr) return;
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

}  // namespace pagefam::api::own
