// The families that serve malloc and global new. There is one for each range of sizes, one for each
// large alignment, and one for the library's own use.
#pragma once

#include "heap/allocate.hpp"
#include "heap/view.hpp"
#include "os/keepers.hpp"

namespace pagefam::heap {

// While one exists, what this thread gets from malloc is the library's own, and never a leak.
// The thread cannot be cancelled meanwhile, since that would unwind through noexcept frames.
class UncancellableOwnWork {
 public:
  explicit UncancellableOwnWork(bool own = true) noexcept : before_(std::exchange(active, own)) {}
  UncancellableOwnWork(const UncancellableOwnWork&) = delete;
  UncancellableOwnWork& operator=(const UncancellableOwnWork&) = delete;
  ~UncancellableOwnWork() { active = before_; }

  [[gnu::tls_model("initial-exec")]] static inline constinit thread_local bool active = false;

 private:
  os::Uncancellable uncancellable_;
  bool before_;
};

namespace untyped {

// This is the alignment that malloc promises.
inline constexpr std::size_t kAlign = alignof(std::max_align_t);

// Gives null when memory has run out.
Family* family_for(std::size_t bytes, std::size_t align) noexcept;

// By size in units of kAlign, as far as cells go. Null until such a size has been asked for.
inline constinit std::array<std::atomic<Family*>, kMaxStride / kAlign + 1> cell_families{};

constexpr std::size_t units_of(std::size_t bytes) noexcept { return (bytes + kAlign - 1) / kAlign; }
// The route of the fast path, or null.
inline Route* fast_route(std::size_t bytes, const void* caller) noexcept {
  if (PF_UNLIKELY(bytes > kMaxStride || UncancellableOwnWork::active)) return nullptr;
  return routes::find(cell_families[units_of(bytes)].load(std::memory_order_relaxed),
                      address_of(caller));
}

}  // namespace untyped
}  // namespace pagefam::heap
