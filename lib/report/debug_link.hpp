// Finds the separate debug file that a module names in its .gnu_debuglink section.
#pragma once

#include <cstdint>
#include <string>

namespace pagefam::report {

// Looks where gdb does, for a file with that name and checksum. Gives its path, or nothing.
std::string find_debug_link(const std::string& module, const std::string& name,
                            std::uint32_t checksum);

}  // namespace pagefam::report
