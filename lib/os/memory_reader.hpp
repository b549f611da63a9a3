// Reads memory that may be unmapped, protected, or part of a file that was cut short, and raises no
// signal. It allocates nothing, and makes only such system calls as sandboxes allow.
#pragma once

#include <array>
#include <optional>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"
#include "os/descriptor.hpp"

namespace pagefam::os {

struct Reading {
  Range bytes;  // This is empty for pages that are not read.
  std::size_t advance;
};

class MemoryReader {
 public:
  static constexpr std::size_t kBufferBytes = 64 * kKiB;  // This is what a pipe holds.

  // Which pages of a range are read. A program may map terabytes, and touch little of them.
  enum class Pages {
    kPrivate,   // Those of a private mapping that the process has written.
    kShared,    // Those of a shared mapping that the process has used.
    kResident,  // Those of a shared mapping that are in memory, whoever has used them.
  };

  // With an empty buffer, memory is read where it is. That suits a process whose other threads are
  // stopped, and so cannot take a page away between its test and its reading.
  explicit MemoryReader(std::span<std::byte> buffer) noexcept : buffer_(buffer) {}
  MemoryReader(const MemoryReader&) = delete;
  MemoryReader& operator=(const MemoryReader&) = delete;
  ~MemoryReader();

  // Reads the start of a range. The bytes are valid until the next call.
  Reading read_some(Range range) noexcept;

  // Does the same for private memory, but passes over pages that were never written.
  Reading read_some_written(Range range) noexcept;

  // Copies a whole range, and gives false if any of it cannot be read.
  bool copy(const void* from, std::span<std::byte> to) noexcept;

  template <class Value>
  bool copy_value(std::uintptr_t from, Value& to) noexcept {
    return copy(reinterpret_cast<const void*>(from), std::as_writable_bytes(std::span(&to, 1)));
  }

  // Calls visit(bytes, where they came from) with what can be read of a range, in pieces that keep
  // the alignment of its words.
  using Visit = FunctionRef<Range, const std::byte*>;
  void read(Range range, Pages pages, Visit visit);

 private:
  using Wanted = std::array<unsigned char, 512>;  // A page is read if its lowest bit is set.

  void choose(const std::byte* first_page, std::size_t count, Pages pages, Wanted& wanted) noexcept;
  bool is_filtered() noexcept;
  Range copy_through_pipe(Range range) noexcept;

  std::span<std::byte> buffer_;
  std::array<int, 2> pipe_{-1, -1};
  std::optional<bool> is_filtered_;
  std::optional<Descriptor> page_flags_;
  Range window_;  // These are the pages that `written_` describes.
  Wanted written_{};
};

}  // namespace pagefam::os
