// Every replaceable operator new and delete.
#include <new>
#include <utility>

#include "shim/cxx_runtime.hpp"
#include "shim/dispatch.hpp"

// The operators stay out of line even under LTO, so that each has a return address of its own.
#define PF_OPERATOR __attribute__((visibility("default"), noinline))

namespace {

using namespace pagefam;
using heap::Allocator;
using Align = std::align_val_t;
using NoThrow = const std::nothrow_t&;

constexpr Align kPlain{shim::kAlign};

[[gnu::noinline]] void* first_attempt(std::size_t bytes, std::size_t align, Allocator via,
                                      const void* caller) noexcept {
#if !PAGEFAM_PRELOAD
  shim::tools().note_this_thread();  // A library may have created it, unseen.
#endif
  return shim::allocate_any(bytes, align, via, caller);
}

// Calls the new handler between further attempts.
[[gnu::noinline, gnu::cold]] void* insist(std::size_t bytes, std::size_t align, Allocator via,
                                          const void* caller) {
  for (const shim::CxxRuntime runtime(caller);;) {
    const std::new_handler handler = runtime.handler();
    if (handler == nullptr) runtime.throw_bad_alloc();
    handler();
    if (void* block = shim::allocate_any(bytes, align, via, caller)) return block;
  }
}

[[gnu::noinline]] void* attempt_or_insist(std::size_t bytes, std::size_t align, Allocator via,
                                          const void* caller) {
  void* block = first_attempt(bytes, align, via, caller);
  return block != nullptr ? block : insist(bytes, align, via, caller);
}

// Off the fast path it gives what slowly(bytes, align, via, caller) does.
template <class Slowly>
[[gnu::always_inline]] inline void* allocate(std::size_t bytes, Align align, Allocator via,
                                             const void* caller, Slowly slowly) {
  const std::size_t power = std::bit_ceil(static_cast<std::size_t>(std::max(align, kPlain)));
  void* cell =
      align > kPlain ? shim::try_aligned(bytes, power, caller) : shim::try_plain(bytes, caller);
  return PF_LIKELY(cell != nullptr) ? cell : slowly(bytes, power, via, caller);
}

[[gnu::always_inline]] inline void* new_or_throw(std::size_t bytes, Align align, Allocator via,
                                                 const void* caller) {
  return allocate(bytes, align, via, caller, attempt_or_insist);
}

// The standard has the other forms of the operators call these basic ones.
enum Form { kSingle, kArray };

// `Aligns` is one alignment, or none.
template <class... Aligns>
struct Basic {
  using New = void* (*)(std::size_t, Aligns...);
  using Delete = void (*)(void*, Aligns...) noexcept;

  // The operators that the program uses. The index is the form.
  std::array<std::atomic<New>, 2> news{};
  std::array<std::atomic<Delete>, 2> deletes{};
};
template <class... Aligns>
constinit Basic<Aligns...> basic;

// A program may replace some of the basic forms. That can happen only under the preload library,
// since the linker would refuse a second definition.
#if PAGEFAM_PRELOAD
enum class Operators : char { kAllOurs, kSomeReplaced, kUnknown };
constinit std::atomic<Operators> operators{Operators::kUnknown};

// The operator's address would not tell, since a linker flag may have bound it to our own.
template <class Function>
bool look_up_ours(std::atomic<Function>& function, const char* name) noexcept {
  const os::Exports provider = os::Exports::providing(name);
  function = reinterpret_cast<Function>(provider.find(name));
  return provider.holds(&operators);
}

[[gnu::constructor]] void look_up_operators() noexcept {
  const std::array are_ours{look_up_ours(basic<>.news[kSingle], "_Znwm"),
                            look_up_ours(basic<>.news[kArray], "_Znam"),
                            look_up_ours(basic<>.deletes[kSingle], "_ZdlPv"),
                            look_up_ours(basic<>.deletes[kArray], "_ZdaPv"),
                            look_up_ours(basic<Align>.news[kSingle], "_ZnwmSt11align_val_t"),
                            look_up_ours(basic<Align>.news[kArray], "_ZnamSt11align_val_t"),
                            look_up_ours(basic<Align>.deletes[kSingle], "_ZdlPvSt11align_val_t"),
                            look_up_ours(basic<Align>.deletes[kArray], "_ZdaPvSt11align_val_t")};
  operators =
      std::ranges::count(are_ours, false) == 0 ? Operators::kAllOurs : Operators::kSomeReplaced;
}

bool is_known_to_be_ours() noexcept {
  return PF_LIKELY(operators.load(std::memory_order_relaxed) == Operators::kAllOurs);
}

// Another library's constructor may allocate before ours has run.
bool is_any_replaced() noexcept {
  if (operators == Operators::kUnknown) look_up_operators();
  return operators == Operators::kSomeReplaced;
}
#else
constexpr bool is_known_to_be_ours() noexcept { return true; }
constexpr bool is_any_replaced() noexcept { return false; }
#endif

template <class... Aligns>
[[gnu::noinline]] void* new_with_care(Form form, Allocator via, const void* caller,
                                      std::size_t bytes, Aligns... align) {
  return is_any_replaced() ? basic<Aligns...>.news[form].load()(bytes, align...)
                           : new_or_throw(bytes, std::max({kPlain, align...}), via, caller);
}

template <class... Aligns>
[[gnu::always_inline]] inline void* new_array(const void* caller, std::size_t bytes,
                                              Aligns... align) {
  return is_known_to_be_ours()
             ? new_or_throw(bytes, std::max({kPlain, align...}), Allocator::kNewArray, caller)
             : new_with_care(kSingle, Allocator::kNewArray, caller, bytes, align...);
}

template <class... Aligns>
void* new_or_null_as(Form form, const void* caller, std::size_t bytes, Aligns... align) noexcept {
  const Align alignment = std::max({kPlain, align...});
  const bool is_replaced = is_any_replaced();
  const Allocator via = form == kArray ? Allocator::kNewArray : Allocator::kNew;
  if (void* block = is_replaced ? nullptr : allocate(bytes, alignment, via, caller, first_attempt))
    return block;
  const shim::CxxRuntime runtime(caller);
  if (!is_replaced && runtime.handler() == nullptr) return nullptr;
  const auto call = [&] {
    return is_replaced ? new_with_care(form, via, caller, bytes, align...)
                       : insist(bytes, static_cast<std::size_t>(alignment), via, caller);
  };
  return runtime.or_null(call, form == kArray, bytes, align...);
}

template <class... Aligns>
[[gnu::noinline]] void delete_with_care(Form form, const void* caller, void* block,
                                        Aligns... align) noexcept {
  is_any_replaced() ? basic<Aligns...>.deletes[form].load()(block, align...)
                    : shim::free(block, caller);
}

template <class... Aligns>
[[gnu::always_inline]] inline void delete_as(Form form, const void* caller, void* block,
                                             Aligns... align) noexcept {
  is_known_to_be_ours() ? shim::free(block, caller)
                        : delete_with_care(form, caller, block, align...);
}

}  // namespace

#if !PAGEFAM_PRELOAD
// pagefam::new asks the linker for this, so that this file is taken from its archive even when
// only libraries call new.
extern "C" PF_API const char pf_detail_replaces_new = 1;
#endif

PF_OPERATOR void* operator new(std::size_t bytes) {
  return new_or_throw(bytes, kPlain, Allocator::kNew, PF_CALLER);
}
PF_OPERATOR void* operator new(std::size_t bytes, Align align) {
  return new_or_throw(bytes, align, Allocator::kNew, PF_CALLER);
}
PF_OPERATOR void* operator new[](std::size_t bytes) { return new_array(PF_CALLER, bytes); }
PF_OPERATOR void* operator new[](std::size_t bytes, Align align) {
  return new_array(PF_CALLER, bytes, align);
}
PF_OPERATOR void* operator new(std::size_t bytes, NoThrow) noexcept {
  return new_or_null_as(kSingle, PF_CALLER, bytes);
}
PF_OPERATOR void* operator new[](std::size_t bytes, NoThrow) noexcept {
  return new_or_null_as(kArray, PF_CALLER, bytes);
}
PF_OPERATOR void* operator new(std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null_as(kSingle, PF_CALLER, bytes, align);
}
PF_OPERATOR void* operator new[](std::size_t bytes, Align align, NoThrow) noexcept {
  return new_or_null_as(kArray, PF_CALLER, bytes, align);
}

PF_OPERATOR void operator delete(void* block) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete(void* block, Align) noexcept { shim::free(block, PF_CALLER); }
PF_OPERATOR void operator delete[](void* block) noexcept { delete_as(kSingle, PF_CALLER, block); }
PF_OPERATOR void operator delete[](void* block, Align align) noexcept {
  delete_as(kSingle, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete(void* block, std::size_t) noexcept {
  delete_as(kSingle, PF_CALLER, block);
}
PF_OPERATOR void operator delete[](void* block, std::size_t) noexcept {
  delete_as(kArray, PF_CALLER, block);
}
PF_OPERATOR void operator delete(void* block, std::size_t, Align align) noexcept {
  delete_as(kSingle, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete[](void* block, std::size_t, Align align) noexcept {
  delete_as(kArray, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete(void* block, NoThrow) noexcept {
  delete_as(kSingle, PF_CALLER, block);
}
PF_OPERATOR void operator delete[](void* block, NoThrow) noexcept {
  delete_as(kArray, PF_CALLER, block);
}
PF_OPERATOR void operator delete(void* block, Align align, NoThrow) noexcept {
  delete_as(kSingle, PF_CALLER, block, align);
}
PF_OPERATOR void operator delete[](void* block, Align align, NoThrow) noexcept {
  delete_as(kArray, PF_CALLER, block, align);
}
