// Reading and writing whole files. Failure gives false and leaves the cause in errno.
#pragma once

#include <fcntl.h>

#include <string>
#include <string_view>

namespace pagefam::os {

// Fails with EFBIG past `limit` bytes.
bool read_file(const char* path, std::size_t limit, std::string& bytes);

// A reader of a regular file sees the old contents or the new, never a part.
bool write_file(const std::string& path, std::string_view bytes, int directory = AT_FDCWD);

// Replaces the contents of a file that is open.
bool rewrite_file(int descriptor, std::string_view bytes) noexcept;

}  // namespace pagefam::os
