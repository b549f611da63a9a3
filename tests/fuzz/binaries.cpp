// Fuzzes the readers of a program's headers and of unwind instructions.
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <cstring>

#include "os/frame_rule.hpp"
#include "run/preload_check.hpp"

namespace {

// The loader has accepted a module's tables, so their frame is trusted and only the instructions
// vary.
struct [[gnu::packed]] Tables {
  std::array<uint8_t, 4> encodings{1, 0x03, 0x03, 0x3B};
  std::array<uint32_t, 4> index{0, 1, 0, 36};  // It has one function, whose entry is at offset 36.
  std::array<uint32_t, 2> common_header{12, 0};
  std::array<uint8_t, 8> common{1, 0, 1, 0x78, 16, 0x0C, 7, 8};
  uint32_t length = 0;
  uint32_t back_to_common = 20;
  uint64_t start = 0;
  uint64_t bytes = 1000;
  uint8_t program[300] = {};
};

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const int file = memfd_create("program", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, data, size, 0) < 0) std::abort();
  pagefam::command::obstacle_to_preload("/proc/self/fd/" + std::to_string(file));

  Tables tables;
  const size_t used = std::min<size_t>(size, 256);
  std::copy_n(data, used, tables.program);
  tables.length = static_cast<uint32_t>(20 + used);
  tables.start = pagefam::address_of(&tables);
  pagefam::os::rule_at(reinterpret_cast<const std::byte*>(&tables), tables.start + 500);
  return 0;
}
