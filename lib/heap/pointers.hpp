// What counts as a pointer to a block, for the scan and for pf_ignore.
#pragma once

#include <cstddef>
#include <cstdint>

#include "os/checker.hpp"
#include "os/memory.hpp"

namespace pagefam::heap {

PF_UNCHECKED inline std::uintptr_t read_word(std::uintptr_t at) noexcept {
  using AnyWord [[gnu::may_alias]] = std::uintptr_t;
  return *reinterpret_cast<const AnyWord*>(at);
}

// A scan may stop a thread as soon as its block is live. The address has to be in the thread's
// hands by then, and not something that the compiler has put off loading or working out.
inline void* in_register(void* data) noexcept {
  __asm__ volatile("" : "+r"(data));
  return data;
}

inline bool points_into(const std::byte* data, std::size_t bytes, std::uintptr_t address) noexcept {
  const std::uintptr_t offset = address - os::address_of(data);
  if (offset < bytes || offset == 0) return true;
  // `new T[0]` stores the count, and gives the address after it.
  return offset == bytes && bytes == sizeof(std::size_t) && read_word(os::address_of(data)) == 0;
}

}  // namespace pagefam::heap
