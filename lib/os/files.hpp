// Reading and writing whole files. Failure gives false and leaves the cause in errno.
#pragma once

#include <fcntl.h>

#include <string>
#include <string_view>

#include "base/function_ref.hpp"

namespace pagefam::os {

using Sink = FunctionRef<std::string_view>;
// This hands a file's contents to a sink, piece by piece, so that they are never whole in memory.
using Contents = FunctionRef<Sink>;

// Fails with EFBIG past `limit` bytes.
bool read_file(const char* path, std::size_t limit, std::string& bytes);

inline constexpr std::string_view kStandardOutput = "/dev/stdout";

// Gives the descriptor that /dev/stdout or /dev/stderr stands for, and -1 for any other path.
int stream_of(std::string_view path) noexcept;

bool write_to(int descriptor, Contents contents);

// A reader of a regular file sees the old contents or the new, never a part. A standard stream
// keeps what it has, even if it leads to a file.
bool write_file(const std::string& path, Contents contents, int directory = AT_FDCWD);
bool write_text(const std::string& path, std::string_view text);

bool is_same_file(const char* one, const char* other) noexcept;

// Gives a program's path, or else its link in /proc if a deploy has replaced or removed the file.
std::string file_of_program(const std::string& path, const std::string& link);

// Tells whether a file may grow to this size. To write past the limit would kill the process.
bool may_write(std::size_t bytes) noexcept;

// Replaces the contents of a file that is open.
bool rewrite_file(int descriptor, Contents contents);

}  // namespace pagefam::os
