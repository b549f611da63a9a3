// pagefam for C++17 and later. Types register themselves, under their readable names.
// Compile with -g to have leaks named by file and line.
#ifndef PAGEFAM_PAGEFAM_HPP
#define PAGEFAM_PAGEFAM_HPP

#include <cerrno>
#include <cstddef>
#include <memory>
#include <memory_resource>
#include <stdexcept>
#include <utility>

#ifdef PAGEFAM_DISABLE
#include <pagefam/detail/disabled.hpp>
#else
#include <pagefam/detail/objects.hpp>
#endif

namespace pagefam {

#ifndef PAGEFAM_DISABLE

// Gives the family of T, for the functions of pagefam.h, or null when memory has run out.
template <class T>
pf_family* family() noexcept {
  return pf_detail_register(&detail::kType<T>);
}

// `struct Node : pagefam::Pooled<Node>` makes new and delete of Node use its family, and adds
// nothing to its size. A larger or more aligned derived class is counted as "Node (derived)".
template <class T>
class Pooled {
 public:
  PF_INLINE static void* operator new(std::size_t bytes) {
    return detail::allocate<T>(bytes, 1, detail::Form::kObject);
  }
  PF_INLINE static void* operator new[](std::size_t bytes) {
    return detail::allocate<T>(bytes, 1, detail::Form::kArray);
  }
  PF_INLINE static void* operator new(std::size_t bytes, std::align_val_t align) {
    return detail::allocate<T>(bytes, static_cast<std::size_t>(align), detail::Form::kObject);
  }
  PF_INLINE static void* operator new[](std::size_t bytes, std::align_val_t align) {
    return detail::allocate<T>(bytes, static_cast<std::size_t>(align), detail::Form::kArray);
  }
  PF_INLINE static void* operator new(std::size_t bytes, const std::nothrow_t&) noexcept {
    return detail::allocate_or_null<T>(bytes, 1, detail::Form::kObject);
  }
  PF_INLINE static void* operator new[](std::size_t bytes, const std::nothrow_t&) noexcept {
    return detail::allocate_or_null<T>(bytes, 1, detail::Form::kArray);
  }
  PF_INLINE static void* operator new(std::size_t bytes, std::align_val_t align,
                                      const std::nothrow_t&) noexcept {
    return detail::allocate_or_null<T>(bytes, static_cast<std::size_t>(align),
                                       detail::Form::kObject);
  }
  PF_INLINE static void* operator new[](std::size_t bytes, std::align_val_t align,
                                        const std::nothrow_t&) noexcept {
    return detail::allocate_or_null<T>(bytes, static_cast<std::size_t>(align),
                                       detail::Form::kArray);
  }
  static void* operator new(std::size_t, void* place) noexcept { return place; }
  static void* operator new[](std::size_t, void* place) noexcept { return place; }

  PF_INLINE static void operator delete(void* block) noexcept { detail::free(block); }
  PF_INLINE static void operator delete[](void* block) noexcept { detail::free(block); }
  PF_INLINE static void operator delete(void* block, std::align_val_t) noexcept {
    detail::free(block);
  }
  PF_INLINE static void operator delete[](void* block, std::align_val_t) noexcept {
    detail::free(block);
  }
  PF_INLINE static void operator delete(void* block, const std::nothrow_t&) noexcept {
    detail::free(block);
  }
  PF_INLINE static void operator delete[](void* block, const std::nothrow_t&) noexcept {
    detail::free(block);
  }
  PF_INLINE static void operator delete(void* block, std::align_val_t,
                                        const std::nothrow_t&) noexcept {
    detail::free(block);
  }
  PF_INLINE static void operator delete[](void* block, std::align_val_t,
                                          const std::nothrow_t&) noexcept {
    detail::free(block);
  }
  static void operator delete(void*, void*) noexcept {}
  static void operator delete[](void*, void*) noexcept {}
};

// Destroys and frees what make() gave, also through a base with a virtual destructor.
template <class T>
struct Deleter {
  Deleter() = default;
  template <class U, class = std::enable_if_t<std::is_convertible_v<U*, T*>>>
  Deleter(const Deleter<U>&) noexcept {
    static_assert(std::has_virtual_destructor_v<T> || std::is_same_v<const T, const U>,
                  "the base class needs a virtual destructor");
  }

  void operator()(T* object) const noexcept {
    const volatile void* block = object;
    if constexpr (std::is_polymorphic_v<T>) block = dynamic_cast<const volatile void*>(object);
    object->~T();
    detail::free(block);
  }
};

// Owns what make() gave. It is no larger than a plain pointer.
template <class T>
using Ptr = std::unique_ptr<T, Deleter<T>>;

// Builds a T in its family, with braces if it is an aggregate. Throws std::bad_alloc.
template <class T, class... Args>
PF_INLINE Ptr<T> make(Args&&... args) {
  struct Undo {
    void* block;
    ~Undo() {
      if (block != nullptr) detail::free(block);
    }
  } undo{detail::allocate<T>(sizeof(T), alignof(T), detail::Form::kObject)};

  T* object = nullptr;
  if constexpr (std::is_aggregate_v<T> && !std::is_constructible_v<T, Args...>) {
    object = ::new (undo.block) T{std::forward<Args>(args)...};
  } else {
    object = ::new (undo.block) T(std::forward<Args>(args)...);
  }
  undo.block = nullptr;
  return Ptr<T>(object);
}

// An allocator for any standard container. The nodes become a family such as "std::map<int, int>
// node".
template <class T>
struct Allocator {
  using value_type = T;

  Allocator() = default;
  template <class U>
  Allocator(const Allocator<U>&) noexcept {}

  PF_INLINE T* allocate(std::size_t count) {
    std::size_t bytes = 0;
    if (__builtin_mul_overflow(count, detail::kType<T>.size, &bytes)) detail::throw_bad_alloc();
    return static_cast<T*>(detail::allocate<T>(bytes, alignof(T), detail::Form::kContainer));
  }
  PF_INLINE void deallocate(T* block, std::size_t) noexcept { detail::free(block); }
};

template <class T, class U>
bool operator==(const Allocator<T>&, const Allocator<U>&) noexcept {
  return true;
}
template <class T, class U>
bool operator!=(const Allocator<T>&, const Allocator<U>&) noexcept {
  return false;
}

// One block holds the object and its counts, in the family "std::shared_ptr<T> block".
template <class T, class... Args>
PF_INLINE std::shared_ptr<T> make_shared(Args&&... args) {
  return std::allocate_shared<T>(Allocator<std::remove_cv_t<T>>(), std::forward<Args>(args)...);
}

// A memory resource over the family of that name. Resources with one name share their memory.
class Resource : public std::pmr::memory_resource {
 public:
  // Throws std::invalid_argument for an empty name, or std::bad_alloc.
  explicit Resource(const char* name) : family_(pf_register(name, 1, alignof(std::max_align_t))) {
#if defined(__cpp_exceptions)
    if (family_ == nullptr && errno == EINVAL)
      throw std::invalid_argument("pagefam: a resource needs a name");
#endif
    if (family_ == nullptr) detail::throw_bad_alloc();
  }

  Resource(const Resource&) = default;
  Resource& operator=(const Resource&) = default;

  // Requests for more than the usual alignment have families of their own, with the same name.
  pf_family* family() const noexcept { return family_; }

  // Frees every block at once, with no destructor run, and gives their number.
  std::size_t release() noexcept { return pf_release_family(family_); }

 private:
  // This is out of line, so that its return address is in the code that allocates.
  [[gnu::noinline]] void* do_allocate(std::size_t bytes, std::size_t align) override {
    const void* caller = __builtin_return_address(0);
    return detail::insist([&] { return pf_detail_allocate_bytes(family_, bytes, align, caller); });
  }
  void do_deallocate(void* block, std::size_t, std::size_t) override { detail::free(block); }
  bool do_is_equal(const std::pmr::memory_resource& other) const noexcept override {
#if defined(__cpp_rtti)
    const auto* resource = dynamic_cast<const Resource*>(&other);
    return resource != nullptr && resource->family_ == family_;
#else
    return this == &other;
#endif
  }

  pf_family* family_;
};

#endif

// Sees the blocks that any thread allocates during its life and does not free. Scopes nest.
class LeakScope {
 public:
  LeakScope() noexcept : scope_(pf_scope_open()) {}
  LeakScope(const LeakScope&) = delete;
  LeakScope& operator=(const LeakScope&) = delete;
  ~LeakScope() { pf_scope_close(&scope_); }

  std::size_t leaked_blocks() const noexcept { return pf_scope_leaked_blocks(&scope_); }

  // Calls visit(const pf_leak&) for each cause, and gives the number of leaked blocks.
  template <class Visit>
  std::size_t for_each_leak(Visit visit) const noexcept {
    return pf_scope_visit(
        &scope_, [](const pf_leak* leak, void* context) { (*static_cast<Visit*>(context))(*leak); },
        &visit);
  }

 private:
  pf_scope scope_;
};

}  // namespace pagefam

#endif
