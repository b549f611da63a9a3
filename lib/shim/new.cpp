// Every replaceable operator new and delete.
#include <new>
#include <utility>

#include <pagefam/detail/objects.hpp>

#include "os/modules.hpp"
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
#if !PAGEFAM_PRELOAD
  shim::tools().note_this_thread();  // A library may have created it, unseen.
#endif
  return detail::insist([&] {
    return std::exchange(attempt, shim::allocate_any)(bytes, align, shim::Fill::kAny, caller);
  });
}

[[gnu::always_inline]] inline void* new_or_throw(std::size_t bytes, Align align,
                                                 const void* caller) {
  if (align > kPlain) {
    const std::size_t power = std::bit_ceil(static_cast<std::size_t>(align));
    void* cell = shim::try_aligned(bytes, power, caller);
    return cell != nullptr ? cell : insist(shim::allocate_any, bytes, power, caller);
  }
  return shim::allocate(bytes, shim::Fill::kAny, caller, [=](auto* attempt) {
    return insist(attempt, bytes, shim::kAlign, caller);
  });
}

// A program may replace some operators, and the standard has the other forms call those. That can
// happen only under the preload library, since the linker would refuse a second definition.
#if PAGEFAM_PRELOAD
enum class Operators : char { kAllOurs, kSomeReplaced, kUnknown };
constinit std::atomic<Operators> operators{Operators::kUnknown};

template <class Function>
bool is_ours(Function* function) noexcept {
  return os::module_of(reinterpret_cast<void*>(in_register(function))).bias ==
         os::module_of(&operators).bias;
}

template <class... Last>
bool are_basic_forms_ours() noexcept {
  using New = void*(std::size_t, Last...);
  using Delete = void(void*, Last...) noexcept;
  return is_ours<New>(operator new) && is_ours<New>(operator new[]) &&
         is_ours<Delete>(operator delete) && is_ours<Delete>(operator delete[]);
}

bool is_known_to_be_ours() noexcept {
  return PF_LIKELY(operators.load(std::memory_order_relaxed) == Operators::kAllOurs);
}

bool is_any_replaced() noexcept {
  if (operators == Operators::kUnknown) {
    operators = are_basic_forms_ours<>() && are_basic_forms_ours<Align>()
                    ? Operators::kAllOurs
                    : Operators::kSomeReplaced;
  }
  return operators == Operators::kSomeReplaced;
}
#else
constexpr bool is_known_to_be_ours() noexcept { return true; }
constexpr bool is_any_replaced() noexcept { return false; }
#endif

// Each of these is given the more basic form that the standard would have it call. `align` is one
// alignment, or none.
template <class... Aligns>
struct Basic {
  using New = void* (*)(std::size_t, Aligns...);
  using Delete = void (*)(void*, Aligns...) noexcept;
};

template <class... Aligns>
[[gnu::noinline]] void* new_with_care(typename Basic<Aligns...>::New basic, const void* caller,
                                      std::size_t bytes, Aligns... align) {
  return is_any_replaced() ? basic(bytes, align...)
                           : new_or_throw(bytes, std::max({kPlain, align...}), caller);
}

template <class... Aligns>
[[gnu::always_inline]] inline void* new_as(typename Basic<Aligns...>::New basic, const void* caller,
                                           std::size_t bytes, Aligns... align) {
  return is_known_to_be_ours() ? new_or_throw(bytes, std::max({kPlain, align...}), caller)
                               : new_with_care(basic, caller, bytes, align...);
}

template <class... Aligns>
void* new_or_null_as(typename Basic<Aligns...>::New basic, const void* caller, std::size_t bytes,
                     Aligns... align) noexcept {
  try {
    return new_as(basic, caller, bytes, align...);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

template <class... Aligns>
[[gnu::noinline]] void delete_with_care(typename Basic<Aligns...>::Delete basic, const void* caller,
                                        void* block, Aligns... align) noexcept {
  is_any_replaced() ? basic(block, align...) : shim::free(block, caller);
}

template <class... Aligns>
[[gnu::always_inline]] inline void delete_as(typename Basic<Aligns...>::Delete basic,
                                             const void* caller, void* block,
                                             Aligns... align) noexcept {
  is_known_to_be_ours() ? shim::free(block, caller)
                        : delete_with_care(basic, caller, block, align...);
}

}  // namespace

#if !PAGEFAM_PRELOAD
// pagefam::new asks the linker for this, so that this file is taken from its archive even when
// only libraries call new.
extern "C" PF_API const char pf_detail_replaces_new = 1;
#endif

PF_OPERATOR void* operator new(std::size_t bytes) { return new_or_throw(bytes, kPlain, PF_CALLER); }
PF_OPERATOR void* operator new(std::size_t bytes, Align align) {
  return new_or_throw(bytes, align, PF_CALLER);
}
PF_OPERATOR void* operator new[](std::size_t bytes) {
  return new_as(operator new, PF_CALLER, bytes);
}
PF_OPERATOR void* operator new[](std::size_t bytes, Align align) {
  return new_as(operator new, PF_CALLER, bytes, align);
}
PF_OPERATOR void* operator new(std::size_t bytes, NoThrow) noexcept {
  return new_or_null_as(operator new, PF_CALLER, bytes);
}
PF_OPERATOR void* operator new[](std::size_t bytes, NoThrow) noexcept {
  return new_or_null_as(operator new[], PF_CALLER, bytes);
}
PF_OPERATOR void* operator new(std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null_as(operator new, PF_CALLER, bytes, align);
}
PF_OPERATOR void* operator new[](std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null_as(operator new[], PF_CALLER, bytes, align);
}

PF_OPERATOR void operator delete(void* block) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete(void* block, Align) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete[](void* block) noexcept {
  delete_as(operator delete, PF_CALLER, block);
}
PF_OPERATOR void operator delete[](void* block, Align align) noexcept {
  delete_as(operator delete, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete(void* block, std::size_t) noexcept {
  delete_as(operator delete, PF_CALLER, block);
}
PF_OPERATOR void operator delete[](void* block, std::size_t) noexcept {
  delete_as(operator delete[], PF_CALLER, block);
}
PF_OPERATOR void operator delete(void* block, std::size_t, Align align) noexcept {
  delete_as(operator delete, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete[](void* block, std::size_t, Align align) noexcept {
  delete_as(operator delete[], PF_CALLER, block, align);
}
PF_OPERATOR void operator delete(void* block, NoThrow) noexcept {
  delete_as(operator delete, PF_CALLER, block);
}
PF_OPERATOR void operator delete[](void* block, NoThrow) noexcept {
  delete_as(operator delete[], PF_CALLER, block);
}
PF_OPERATOR void operator delete(void* block, Align align, NoThrow) noexcept {
  delete_as(operator delete, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete[](void* block, Align align, NoThrow) noexcept {
  delete_as(operator delete[], PF_CALLER, block, align);
}
