#include "run/preload_check.hpp"

#include <link.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <cstring>
#include <fstream>

#include "report/wording.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): the linker's name for this command's own header
extern "C" [[gnu::visibility("hidden")]] const ElfW(Ehdr) __ehdr_start;

namespace pagefam::command {
namespace {

// A script's interpreter may be a script too. The kernel follows a chain of this length.
constexpr int kMostInterpreters = 5;

template <class Record>
Record read_at(std::istream& file, std::size_t offset) {
  Record record{};
  file.seekg(static_cast<std::streamoff>(offset))
      .read(reinterpret_cast<char*>(&record), sizeof record);
  return record;
}

std::string obstacle_in_elf(std::istream& file, const ElfW(Ehdr) & header) {
  const ElfW(Ehdr)& own = __ehdr_start;
  if (header.e_ident[EI_CLASS] != own.e_ident[EI_CLASS] || header.e_machine != own.e_machine)
    return "it is built for another architecture";
  for (std::size_t i = 0; i < header.e_phnum; ++i) {
    const auto segment = read_at<ElfW(Phdr)>(file, header.e_phoff + i * header.e_phentsize);
    if (segment.p_type != PT_INTERP) continue;
    std::string loader;
    std::getline(file.seekg(static_cast<std::streamoff>(segment.p_offset)), loader, '\0');
    return loader.find("ld-musl") != std::string::npos
               ? "it is linked with musl, and the preload library needs glibc"
               : "";
  }
  return "it is statically linked, so its malloc cannot be replaced";
}

std::string obstacle_in(const std::string& program, int depth) {
  std::ifstream file(program);
  const auto header = read_at<ElfW(Ehdr)>(file, 0);
  if (std::memcmp(header.e_ident, "#!", 2) == 0 && depth < kMostInterpreters) {
    file.clear();
    std::string interpreter;
    file.seekg(2) >> interpreter;
    const std::string obstacle = obstacle_in(interpreter, depth + 1);
    return obstacle.empty()
               ? ""
               : "its interpreter is " + report::printable(interpreter) + ", and " + obstacle;
  }
  struct stat status {};
  stat(program.c_str(), &status);
  if ((status.st_mode & S_ISUID) != 0)
    return "it is setuid, and the loader does not preload into such programs";
  if ((status.st_mode & S_ISGID) != 0)
    return "it is setgid, and the loader does not preload into such programs";
  if (getxattr(program.c_str(), "security.capability", nullptr, 0) > 0)
    return "it has file capabilities, and the loader does not preload into such programs";
  return std::memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 ? obstacle_in_elf(file, header) : "";
}

}  // namespace

std::string obstacle_to_preload(const std::string& program) { return obstacle_in(program, 0); }

}  // namespace pagefam::command
