#include "report/debug_link.hpp"

#include <boost/crc.hpp>
#include <filesystem>
#include <vector>

#include "os/descriptor.hpp"

namespace pagefam::report {
namespace {

bool has_checksum(const std::filesystem::path& path, std::uint32_t checksum) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return false;
  const os::Descriptor file(path.c_str(), O_RDONLY);
  std::vector<char> buffer(1 << 16);
  boost::crc_32_type sum;
  for (ssize_t got = 0; (got = read(file.number(), buffer.data(), buffer.size())) > 0;)
    sum.process_bytes(buffer.data(), static_cast<std::size_t>(got));
  return sum.checksum() == checksum;
}

}  // namespace

std::string find_debug_link(const std::string& module, const std::string& name,
                            std::uint32_t checksum) {
  std::error_code error;
  const std::filesystem::path directory = std::filesystem::canonical(module, error).parent_path();
  for (const auto& place :
       {directory, directory / ".debug", "/usr/lib/debug" / directory.relative_path()}) {
    if (has_checksum(place / name, checksum)) return place / name;
  }
  return "";
}

}  // namespace pagefam::report
