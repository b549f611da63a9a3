// What pagefam.hpp becomes with PAGEFAM_DISABLE: plain new and delete.
#ifndef PAGEFAM_DETAIL_DISABLED_HPP
#define PAGEFAM_DETAIL_DISABLED_HPP

#include <map>
#include <memory>
#include <memory_resource>
#include <mutex>
#include <string>
#include <type_traits>

#include <pagefam/pagefam.h>

namespace pagefam {

template <class T>
pf_family* family() noexcept {
  return PF_REGISTER(T);
}

template <class T>
class Pooled {};

template <class T>
using Deleter = std::default_delete<T>;
template <class T>
using Ptr = std::unique_ptr<T>;

template <class T, class... Args>
Ptr<T> make(Args&&... args) {
  if constexpr (std::is_aggregate_v<T> && !std::is_constructible_v<T, Args...>) {
    return Ptr<T>(new T{std::forward<Args>(args)...});
  } else {
    return Ptr<T>(new T(std::forward<Args>(args)...));
  }
}

template <class T>
using Allocator = std::allocator<T>;
using std::make_shared;

// Resources with one name share a pool, which is what lets release() free their blocks.
class Resource : public std::pmr::memory_resource {
 public:
  explicit Resource(const char* name) : pool_(&pool_named(name)) {}
  Resource(const Resource&) = default;
  Resource& operator=(const Resource&) = default;

  pf_family* family() const noexcept { return pf_register("bytes", 1, alignof(std::max_align_t)); }
  std::size_t release() noexcept { return pool_->release(), 0U; }

 private:
  using Pool = std::pmr::synchronized_pool_resource;

  static Pool& pool_named(const char* name) {
    static std::mutex lock;
    static auto* const pools = new std::map<std::string, Pool>();
    const std::lock_guard<std::mutex> held(lock);
    return (*pools)[name];
  }

  void* do_allocate(std::size_t bytes, std::size_t align) override {
    return pool_->allocate(bytes, align);
  }
  void do_deallocate(void* block, std::size_t bytes, std::size_t align) override {
    pool_->deallocate(block, bytes, align);
  }
  bool do_is_equal(const std::pmr::memory_resource& other) const noexcept override {
#if defined(__cpp_rtti)
    const auto* resource = dynamic_cast<const Resource*>(&other);
    return resource != nullptr && resource->pool_ == pool_;
#else
    return this == &other;
#endif
  }

  Pool* pool_;
};

}  // namespace pagefam

#endif
