// Writes the command's manual page from its parser, so that the page cannot lack an option.
#pragma once

#include <CLI/CLI.hpp>

namespace pagefam::command {

std::string manual_page(const CLI::App& app);

}  // namespace pagefam::command
