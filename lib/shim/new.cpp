// Every replaceable operator new and delete.
#include <new>
#include <utility>

#include <pagefam/detail/objects.hpp>

#include "shim/dispatch.hpp"

// The operators stay out of line even under LTO, so that each has a return address of its own.
#define PF_OPERATOR __attribute__((visibility("default"), noinline))

namespace {

using namespace pagefam;
using Align = std::align_val_t;
using NoThrow = const std::nothrow_t&;

constexpr Align kPlain{shim::kAlign};

// The first attempt is the given one. If that fails, the new handler is called between the others.
[[gnu::noinline]] void* insist(decltype(shim::Calls::allocate) attempt, std::size_t bytes,
                               std::size_t align, const void* caller) {
  return detail::insist([&] {
    return std::exchange(attempt, shim::allocate_any)(bytes, align, shim::Fill::kAny, caller);
  });
}

[[gnu::always_inline]] inline void* new_or_throw(std::size_t bytes, Align align,
                                                 const void* caller) {
  if (align > kPlain)
    return insist(shim::allocate_any, bytes, std::bit_ceil(static_cast<std::size_t>(align)),
                  caller);
  return shim::allocate(bytes, shim::Fill::kAny, caller, [=](auto* attempt) {
    return insist(attempt, bytes, shim::kAlign, caller);
  });
}

void* new_or_null(std::size_t bytes, Align align, const void* caller) noexcept {
  try {
    return new_or_throw(bytes, align, caller);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

}  // namespace

// pagefam::new asks the linker for this, so that this file is taken from its archive even when
// only libraries call new.
extern "C" PF_API const char pf_detail_replaces_new = 1;

PF_OPERATOR void* operator new(std::size_t bytes) { return new_or_throw(bytes, kPlain, PF_CALLER); }
PF_OPERATOR void* operator new[](std::size_t bytes) {
  return new_or_throw(bytes, kPlain, PF_CALLER);
}
PF_OPERATOR void* operator new(std::size_t bytes, Align align) {
  return new_or_throw(bytes, align, PF_CALLER);
}
PF_OPERATOR void* operator new[](std::size_t bytes, Align align) {
  return new_or_throw(bytes, align, PF_CALLER);
}
PF_OPERATOR void* operator new(std::size_t bytes, NoThrow) noexcept {
  return new_or_null(bytes, kPlain, PF_CALLER);
}
PF_OPERATOR void* operator new[](std::size_t bytes, NoThrow) noexcept {
  return new_or_null(bytes, kPlain, PF_CALLER);
}
PF_OPERATOR void* operator new(std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null(bytes, align, PF_CALLER);
}
PF_OPERATOR void* operator new[](std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null(bytes, align, PF_CALLER);
}

PF_OPERATOR void operator delete(void* block) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete[](void* block) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete(void* block, std::size_t) noexcept {
  shim::free(block, PF_CALLER);
}
PF_OPERATOR void operator delete[](void* block, std::size_t) noexcept {
  shim::free(block, PF_CALLER);
}
PF_OPERATOR void operator delete(void* block, Align) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete[](void* block, Align) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete(void* block, std::size_t, Align) noexcept {
  shim::free(block, PF_CALLER);
}
PF_OPERATOR void operator delete[](void* block, std::size_t, Align) noexcept {
  shim::free(block, PF_CALLER);
}
PF_OPERATOR void operator delete(void* block, NoThrow) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete[](void* block, NoThrow) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete(void* block, Align, NoThrow) noexcept {
  shim::free(block, PF_CALLER);
}
PF_OPERATOR void operator delete[](void* block, Align, NoThrow) noexcept {
  shim::free(block, PF_CALLER);
}
