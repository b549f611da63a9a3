// The leak check's containers, which it uses with the heap frozen and other threads stopped.
#pragma once

#include <map>

#include "base/hash.hpp"
#include "heap/families/view.hpp"
#include "os/threads.hpp"
#include "stats/scratch.hpp"

namespace pagefam::leaks {

// A throw calls malloc, whose lock a stopped thread may hold, so the threads are let go first.
struct ResumeAndThrow {
  [[noreturn]] static void give_up() {
    if (heap::locks::Freeze::held_by_this_thread()) os::StoppedThreads::resume();
    throw std::bad_alloc();
  }
};

template <class T>
using ScratchVector = std::vector<T, stats::ScratchAllocator<T, ResumeAndThrow>>;

// A map that is looked into once for each live block. Few of the keys differ, so it keeps the
// latest entries in a small table in front of the tree.
template <class Value>
class ScratchMap {
 public:
  using Key = std::pair<std::uint64_t, std::uint64_t>;

  Value& operator[](Key key) {
    Entry*& recent = recent_[mix(key.first, key.second) >> (64 - kRecentBits)];
    if (recent == nullptr || recent->first != key) recent = &find_or_add(key);
    return recent->second;
  }

  auto begin() const noexcept { return entries_.begin(); }
  auto end() const noexcept { return entries_.end(); }

 private:
  using Entry = std::pair<const Key, Value>;
  static constexpr unsigned kRecentBits = 6;

  [[gnu::noinline]] Entry& find_or_add(Key key) { return *entries_.try_emplace(key).first; }

  std::map<Key, Value, std::less<>, stats::ScratchAllocator<Entry, ResumeAndThrow>> entries_;
  std::array<Entry*, 1U << kRecentBits> recent_{};
};

}  // namespace pagefam::leaks
