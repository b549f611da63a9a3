// How the C++ classes reach the fast path. A C macro gives each call site a static record, but
// these classes are not macros, so they reserve a word for each call site in assembly.
#ifndef PAGEFAM_DETAIL_OBJECTS_HPP
#define PAGEFAM_DETAIL_OBJECTS_HPP

#include <new>
#include <type_traits>

#include <pagefam/pagefam.h>
#include <pagefam/detail/bad_alloc.hpp>

namespace pagefam::detail {

template <class T>
inline constexpr pf_type kType{nullptr, &signature<std::remove_cv_t<T>>, sizeof(T), alignof(T),
                               nullptr};

// Identifies one inlined copy of an allocation. It has a word of its own that points to its route,
// and a code address, from which debug information gives the program's line.
struct Place {
  const pf_route** route;
  const void* code;
};

enum class Form : unsigned char { kObject, kArray, kContainer };

struct Request {
  Place place{};
  const pf_type* type;
  std::size_t bytes;
  std::size_t align;
  Form form;
  const void* caller;  // A recorded stack starts at this return address.
};

}  // namespace pagefam::detail

extern "C" {
PF_API void* pf_detail_new(const pagefam::detail::Request*) noexcept PF_ABI(new);
PF_API void* pf_detail_allocate_bytes(pf_family*, size_t bytes, size_t align,
                                      const void* caller) noexcept PF_ABI(bytes);
}

namespace pagefam::detail {

#if defined(__x86_64__)
#define PF_DETAIL_LOAD_PLACE                                   \
  "lea{q .Lpf_route%=(%%rip), %0| %0, [rip + .Lpf_route%=]}\n" \
  "lea{q 0(%%rip), %1| %1, [rip]}"
#else
#define PF_DETAIL_LOAD_PLACE "adrp %0, .Lpf_route%=\nadd %0, %0, :lo12:.Lpf_route%=\nadr %1, ."
#endif

// The word is reserved in assembly, because a static variable would be shared by all the places
// that this is inlined into. The type is an operand so that no optimiser merges the statements of
// two types.
template <class T>
PF_INLINE Place here() noexcept {
  Place place{};
  // The instructions come first, or clang would give their line to the data.
  __asm__ volatile(PF_DETAIL_LOAD_PLACE
                   "\n.pushsection .data\n.p2align 3\n"
                   ".Lpf_route%=: .quad " PF_ABI_NAME(unbound) "\n.popsection"
                   : "=r"(place.route), "=r"(place.code)
                   : "X"(&kType<T>));
  return place;
}

// Calls the new handler until `attempt` gives memory, as operator new does.
template <class Attempt>
PF_INLINE void* insist(Attempt attempt) {
  for (;;) {
    if (void* block = attempt()) return block;
    const std::new_handler handler = std::get_new_handler();
    if (handler == nullptr) throw_bad_alloc();
    handler();
  }
}

// This is out of line, so that the caller needs no stack frame for it.
[[gnu::noinline, gnu::returns_nonnull]] inline void* allocate_slowly(Place place,
                                                                     const pf_type* type,
                                                                     std::size_t bytes,
                                                                     std::size_t align, Form form) {
  const Request request{place, type, bytes, align, form, __builtin_return_address(0)};
  return insist([&] { return pf_detail_new(&request); });
}

[[gnu::noinline]] inline void* allocate_slowly_or_null(Place place, const pf_type* type,
                                                       std::size_t bytes, std::size_t align,
                                                       Form form) noexcept {
  const Request request{place, type, bytes, align, form, __builtin_return_address(0)};
#if defined(__cpp_exceptions)
  try {
    return insist([&] { return pf_detail_new(&request); });
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
#else
  return pf_detail_new(&request);
#endif
}

template <class T>
PF_INLINE bool take(Place place, std::size_t bytes, std::size_t align, Form form,
                    void** cell) noexcept {
  if (align > alignof(T)) return false;
  if (bytes == kType<T>.size) return pf_detail_take(place.route, cell) != 0;
  return form != Form::kObject && bytes <= PF_SMALL_BYTES &&
         pf_detail_take_array(place.route, bytes, cell) != 0;
}

template <class T>
PF_INLINE void* allocate(std::size_t bytes, std::size_t align, Form form) {
  const Place place = here<T>();
  void* cell = nullptr;
  if (PF_LIKELY(take<T>(place, bytes, align, form, &cell))) return cell;
  return pf_detail_keep_frame(allocate_slowly(place, &kType<T>, bytes, align, form));
}

template <class T>
PF_INLINE void* allocate_or_null(std::size_t bytes, std::size_t align, Form form) noexcept {
  const Place place = here<T>();
  void* cell = nullptr;
  if (PF_LIKELY(take<T>(place, bytes, align, form, &cell))) return cell;
  return pf_detail_keep_frame(allocate_slowly_or_null(place, &kType<T>, bytes, align, form));
}

PF_INLINE void free(const volatile void* block) noexcept { pf_detail_free(block, nullptr, 0); }

}  // namespace pagefam::detail

#endif
