// The entry points that allocate and free.
#include "api/allocation.hpp"

#include "api/entry_list.hpp"
#include "api/families.hpp"
#include "api/type_name.hpp"
#include "heap/families/failures.hpp"
#include "heap/families/lookup.hpp"
#include "heap/origins/text.hpp"
#include "heap/reallocate.hpp"
#include "process/pairing.hpp"
#include "process/start.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::api {
namespace {

constexpr auto kTyped = process::pairing::Taker::kTyped;

heap::Caller caller_of(const pf_site& site, const void* return_address) noexcept {
  return {return_address, site.file, site.function, site.line};
}

// Gives null until the site's first call has bound it.
[[gnu::always_inline]] inline heap::Route* bound_route(const pf_site& site) noexcept {
  const pf_route* route = __atomic_load_n(&site.route, __ATOMIC_ACQUIRE);  // See bind().
  return route->is_bound != 0 ? static_cast<heap::Route*>(const_cast<pf_route*>(route)) : nullptr;
}

std::nullptr_t invalid() noexcept {
  errno = EINVAL;
  return nullptr;
}

void explain_unregistered(const pf_site& site) noexcept {
  try {
    const process::UncancellableOwnWork own_work;
    const std::string name = report::printable(site.type.name);
    const std::string type = name + " (" + report::count_of(site.type.size, "byte") + ")";
    const std::string problem = "pagefam: " + type + " is not registered";
    if (!heap::is_new_text(problem)) return;  // Once for a type, however many calls fail.
    const bool namesake = own::pf_find(site.type.name) != nullptr;
    report::log(
        PF_LOG_ERROR,
        problem + ", so the allocation at " + report::printable(site.file) + ':' +
            std::to_string(site.line) + " gives NULL. " +
            (is_deduced(site.type.name) ? "Put" : "Call PF_REGISTER(" + name + ") first, or put") +
            " PF_FAMILY beside the type." +
            (namesake ? " The family of that name has another size or alignment." : ""));
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, "pagefam: a type is not registered. Call PF_REGISTER first.");
  }
}

// Gives null with errno set on failure.
[[gnu::noinline]] heap::Route* find_route(const pf_site& site,
                                          const void* return_address) noexcept {
  const heap::Caller caller = caller_of(site, return_address);
  process::start();
  heap::Family* family = find_family(site.type);
  if (family == nullptr) {
    explain_unregistered(site);
    return invalid();
  }
  const heap::OriginId origin = heap::with_room([&] { return heap::intern_origin(caller); });
  heap::Route* route = origin != heap::kNoOrigin ? route_for(*family, origin) : nullptr;
  or_enomem(route);
  return route;
}

[[gnu::always_inline]] inline heap::Route* route_of(pf_site& site,
                                                    const void* return_address) noexcept {
  return bind(site.route, [&] { return find_route(site, return_address); });
}

[[gnu::noinline]] void* allocate_after_miss(pf_site& site, std::size_t bytes, heap::Fill fill,
                                            const void* return_address) noexcept {
  heap::Route* route = route_of(site, return_address);
  if (route == nullptr) return nullptr;
  heap::Caller caller = caller_of(site, return_address);
  caller.registers = PF_CALLERS_REGISTERS();
  return allocate_slowly(*route, {bytes, fill}, caller);
}

[[gnu::noinline]] void* allocate_with_stack(pf_site& site, std::size_t bytes, heap::Fill fill,
                                            const void* return_address) noexcept {
  heap::Route& route = *bound_route(site);
  void* cell = heap::take_cached_by_stack(
      route.shortcut(),
      {route.stacks.key, route.stacks.guesses, PF_CALLERS_REGISTERS(), return_address},
      {bytes, fill});
  return cell != nullptr ? cell : allocate_after_miss(site, bytes, fill, return_address);
}

[[gnu::noinline]] void* reallocate_after_miss(pf_site& site, void* block, std::size_t bytes,
                                              const void* return_address) noexcept {
  heap::Route* route = route_of(site, return_address);
  heap::Caller caller = caller_of(site, return_address);
  process::pairing::check(block, kTyped, caller);
  caller.registers = PF_CALLERS_REGISTERS();
  return route != nullptr ? or_enomem(heap::reallocate(*route, block, bytes, caller)) : nullptr;
}

// An exact run records one frame, which needs no capture.
[[gnu::noinline]] void* allocate_with_one_frame(pf_site& site, std::size_t bytes, heap::Fill fill,
                                                const void* return_address) noexcept {
  const heap::Route& route = *bound_route(site);
  const heap::Stack* stack = route.stacks.guess_single(return_address);
  if (stack == nullptr) return allocate_with_stack(site, bytes, fill, return_address);
  void* cell = heap::take_cached_for(route.shortcut(), *stack, {bytes, fill});
  return cell != nullptr ? cell : allocate_after_miss(site, bytes, fill, return_address);
}

// Every call in here is the last thing that it does, so the default path needs no stack frame.
[[gnu::always_inline]] inline void* allocate_at(pf_site& site, heap::Request request,
                                                const void* return_address) noexcept {
  if (const heap::Route* route = bound_route(site)) {
    const std::size_t depth = heap::stack_depth.load(std::memory_order_relaxed);
    if (depth == 1)
      return allocate_with_one_frame(site, request.bytes, request.fill, return_address);
    if (depth != 0) return allocate_with_stack(site, request.bytes, request.fill, return_address);
    // A family of blocks never has an armed route, and this spares it the rest of the shortcut.
    void* cell = route->tag() != 0 ? heap::take_cached(route->shortcut(), request) : nullptr;
    if (cell != nullptr) return cell;
  }
  return allocate_after_miss(site, request.bytes, request.fill, return_address);
}

[[gnu::noinline]] void* allocate_in_after_miss(heap::Family& family, std::size_t bytes,
                                               heap::Fill fill,
                                               const void* return_address) noexcept {
  return allocate_from(family, {bytes, fill},
                       {.address = return_address, .registers = PF_CALLERS_REGISTERS()});
}

[[gnu::always_inline]] inline void* allocate_in(pf_family* handle, std::size_t count,
                                                heap::Fill fill,
                                                const void* return_address) noexcept {
  if (handle == nullptr) return invalid();
  heap::Family& family = *heap::Family::from(handle);
  const std::size_t bytes = bytes_for(count, family.size);
  void* cell = take_cached_from(family, {bytes, fill}, return_address);
  return cell != nullptr ? cell : allocate_in_after_miss(family, bytes, fill, return_address);
}

void free_typed(void* block, const heap::Caller& caller) noexcept {
  if (PF_UNLIKELY(!process::heap_has_started.load())) process::start_heap();
  process::pairing::check(block, kTyped, caller);
  heap::free(block, caller);
}

// Gives room for a text and its terminator. The family needs no registering.
char* allocate_text(pf_site& site, std::size_t length, const void* return_address) noexcept {
  if (bound_route(site) == nullptr && own::pf_detail_register(&site.type) == nullptr)
    return nullptr;
  return static_cast<char*>(allocate_at(site, {length + 1}, return_address));
}

}  // namespace

}  // namespace pagefam::api

namespace pagefam::api::own {

// Each entry point is kept out of line, even by LTO, so that it has a return address of its own.

[[gnu::noinline]] void* pf_detail_alloc_slow(pf_site* site, size_t count, size_t extra) noexcept {
  if (count == 1 && extra == 0) {
    if (void* cell =
            heap::take_counted(*__atomic_load_n(&site->route, __ATOMIC_ACQUIRE), site->type.size))
      return cell;
  }
  return allocate_at(*site, {bytes_for(count, site->type.size, extra)},
                     __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_detail_calloc_slow(pf_site* site, size_t count, size_t extra) noexcept {
  return allocate_at(*site, {bytes_for(count, site->type.size, extra), heap::Fill::kZero},
                     __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_detail_realloc_slow(pf_site* site, void* block, size_t count,
                                               size_t extra) noexcept {
  const std::size_t bytes = bytes_for(count, site->type.size, extra);
  const void* caller = __builtin_return_address(0);
  if (block == nullptr) return allocate_at(*site, {bytes}, caller);
  const heap::Route* route = bound_route(*site);
  void* cell = route != nullptr ? heap::resize_cached(route->shortcut(), block, bytes) : nullptr;
  return cell != nullptr ? cell : reallocate_after_miss(*site, block, bytes, caller);
}

[[gnu::noinline]] void pf_detail_free_slow(void* block, const char* file, int line) noexcept {
  free_typed(block, {__builtin_return_address(0), file, nullptr, line});
}

[[gnu::noinline]] char* pf_detail_strndup(pf_site* site, const char* text, size_t most) noexcept {
  if (text == nullptr) return invalid();
  const std::size_t length = most == SIZE_MAX ? std::strlen(text) : strnlen(text, most);
  char* copy = allocate_text(*site, length, __builtin_return_address(0));
  if (copy != nullptr) *std::copy_n(text, length, copy) = '\0';
  return copy;
}

int print_to_string(pf_site* site, char** result, const char* format, va_list arguments,
                    const void* caller) noexcept {
  const int cause = errno;      // The format may have %m.
  std::array<char, 256> start;  // Most texts fit, and so are formatted only once.
  va_list again;
  va_copy(again, arguments);
  const int printed = std::vsnprintf(start.data(), start.size(), format, arguments);
  const auto length = static_cast<std::size_t>(printed);
  char* text = printed >= 0 ? allocate_text(*site, length, caller) : nullptr;
  if (text != nullptr && length < start.size()) {
    std::memcpy(text, start.data(), length + 1);
  } else if (text != nullptr) {
    errno = cause;
    std::vsnprintf(text, length + 1, format, again);
  }
  va_end(again);
  *result = text;
  return text != nullptr ? printed : -1;
}

[[gnu::noinline]] void* pf_alloc(pf_family* family, size_t count) noexcept {
  return allocate_in(family, count, heap::Fill::kAny, __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_calloc(pf_family* family, size_t count) noexcept {
  return allocate_in(family, count, heap::Fill::kZero, __builtin_return_address(0));
}

[[gnu::noinline]] void* pf_realloc(void* block, pf_family* handle, size_t count) noexcept {
  const void* return_address = __builtin_return_address(0);
  if (block == nullptr || handle == nullptr)
    return allocate_in(handle, count, heap::Fill::kAny, return_address);
  heap::Family& family = *heap::Family::from(handle);
  const std::size_t bytes = bytes_for(count, family.size);
  heap::Route* route = route_for(family, address_of(return_address));
  if (route == nullptr) return or_enomem(nullptr);
  if (void* cell = heap::resize_cached(route->shortcut(), block, bytes)) return cell;
  const heap::Caller caller{.address = return_address, .registers = PF_CALLERS_REGISTERS()};
  process::pairing::check(block, kTyped, caller);
  return or_enomem(heap::reallocate(*route, block, bytes, caller));
}

[[gnu::noinline]] void pf_free(void* block) noexcept {
  if (!heap::put_in_cache(block) && block != nullptr)
    free_typed(block, {__builtin_return_address(0)});
}

size_t pf_fail_nth(size_t n) noexcept {
  process::start();
  return heap::failures::plan_nth(n);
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
