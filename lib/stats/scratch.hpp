// Containers for use while the heap is locked. They never call malloc or new, which may be us.
#pragma once

#include <array>
#include <map>
#include <new>
#include <vector>

#include "heap/intern_table.hpp"
#include "heap/locks.hpp"
#include "heap/meta.hpp"
#include "os/threads.hpp"

namespace pagefam::stats {

// A throw calls malloc, whose lock a stopped thread may hold.
[[noreturn]] inline void give_up() {
  if (heap::locks::Freeze::held_by_this_thread()) os::StoppedThreads::resume();
  throw std::bad_alloc();
}

template <class T>
struct ScratchAllocator {
  using value_type = T;

  ScratchAllocator() = default;
  template <class U>
  ScratchAllocator(const ScratchAllocator<U>& /*other*/) noexcept {}

  // NOLINTBEGIN(bugprone-sizeof-expression): T may be a pointer
  T* allocate(std::size_t count) {
    void* memory = heap::meta::allocate(count * sizeof(T));
    if (memory == nullptr) give_up();
    return static_cast<T*>(memory);
  }
  void deallocate(T* memory, std::size_t count) noexcept {
    heap::meta::release(memory, count * sizeof(T));
  }
  // NOLINTEND(bugprone-sizeof-expression)

  bool operator==(const ScratchAllocator&) const = default;
};

template <class T>
using ScratchVector = std::vector<T, ScratchAllocator<T>>;

// It is looked into once for each live block, with few different keys, so it remembers the latest.
template <class Value>
class ScratchMap {
 public:
  using Key = std::pair<std::uint64_t, std::uint64_t>;

  Value& operator[](Key key) {
    Entry*& recent = recent_[heap::mix(key.first, key.second) >> (64 - kRecentBits)];
    if (recent == nullptr || recent->first != key) recent = &find_or_add(key);
    return recent->second;
  }

  auto begin() const noexcept { return entries_.begin(); }
  auto end() const noexcept { return entries_.end(); }

 private:
  using Entry = std::pair<const Key, Value>;
  static constexpr unsigned kRecentBits = 6;

  [[gnu::noinline]] Entry& find_or_add(Key key) { return *entries_.try_emplace(key).first; }

  std::map<Key, Value, std::less<>, ScratchAllocator<Entry>> entries_;
  std::array<Entry*, 1U << kRecentBits> recent_{};
};

}  // namespace pagefam::stats
