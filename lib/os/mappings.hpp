// The process's memory as the kernel sees it. Nothing here allocates.
#pragma once

#include <array>
#include <string_view>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"
#include "os/descriptor.hpp"

namespace pagefam::os {

struct Mapping {
  Range memory;
  // It is writable, or anonymous and so may once have been. Devices never count.
  bool may_hold_pointers;
  bool shared;
  bool is_main_stack;
  bool is_above_guard;    // It is anonymous and right above a guard page, as a thread's stack is.
  std::string_view path;  // It is valid only during the visit.
};

// This holds a line of the list with the longest path.
using MappingsBuffer = std::array<char, 8192>;

// Visits the mappings in order of address. Gives false if the list cannot be read.
bool for_each_mapping(MappingsBuffer& buffer, FunctionRef<const Mapping&> visit);

struct Reading {
  Range bytes;  // This is empty for a page that cannot be read.
  std::size_t advance;
};

// Reads the start of a range. It raises no signal even if the range is unmapped, or maps a file
// that was cut short.
Reading read_some(Range range, std::span<std::byte> buffer) noexcept;

// Reads whole mappings, as safely as read_some() does.
class MemoryReader {
 public:
  static constexpr std::size_t kBufferBytes = 64 * std::size_t{1024};

  struct Piece {
    const std::byte* source;
    Range copy;
  };

  explicit MemoryReader(std::span<std::byte> buffer) noexcept;

  // Hands out what can be read of a range, in pieces that keep the alignment of its words.
  void read(Range range, FunctionRef<const Piece&> visit);

  // A private page that was never touched holds no pointer, and a program may map terabytes.
  bool skip_untouched = true;

 private:
  void copy(const std::byte* at, const std::byte* end, FunctionRef<const Piece&> visit);

  std::span<std::byte> buffer_;
  Descriptor page_flags_;
};

}  // namespace pagefam::os
