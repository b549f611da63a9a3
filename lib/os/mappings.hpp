// The process's memory as the kernel sees it. Nothing here allocates.
#pragma once

#include <cstddef>
#include <span>

#include "os/descriptor.hpp"
#include "os/function_ref.hpp"

namespace pagefam::os {

struct Mapping {
  std::span<const std::byte> memory;
  bool may_hold_pointers;  // Writable, or anonymous and so once writable. Never a device.
  bool shared;
  bool is_main_stack;
  bool is_above_guard;  // Anonymous, and right above a guard page, as a thread's stack is.
};

// In order of address. False if the list cannot be read.
bool for_each_mapping(FunctionRef<const Mapping&> visit);

struct Reading {
  std::span<const std::byte> bytes;  // Empty for a page that cannot be read.
  std::size_t advance;
};

// Reads the start of a range that may be unmapped, or a file that was cut short, without a signal.
Reading read_some(std::span<const std::byte> range, std::span<std::byte> buffer) noexcept;

// The same for whole mappings.
class MemoryReader {
 public:
  static constexpr std::size_t kBufferBytes = 64 * std::size_t{1024};

  struct Piece {
    const std::byte* source;
    std::span<const std::byte> copy;
  };

  explicit MemoryReader(std::span<std::byte> buffer) noexcept;

  // Hands out what can be read of a range, in pieces that keep the alignment of its words.
  void read(std::span<const std::byte> range, FunctionRef<const Piece&> visit);

  // A private page that was never touched holds no pointer, and a program may map terabytes.
  bool skip_untouched = true;

 private:
  void copy(const std::byte* at, const std::byte* end, FunctionRef<const Piece&> visit);

  std::span<std::byte> buffer_;
  Descriptor page_flags_;
};

}  // namespace pagefam::os
