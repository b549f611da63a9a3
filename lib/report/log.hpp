// Messages go through a private spdlog logger, to the program's callback or to stderr.
#pragma once

#include <string_view>

#include <pagefam/pagefam.h>

namespace pagefam::report {

void set_log_callback(pf_log_callback callback, void* context) noexcept;
bool has_log_callback() noexcept;

// Logs a message, without its final newline. No lock of the heap may be held, because logging
// allocates and may call the program.
void log(pf_log_level level, std::string_view message) noexcept;

}  // namespace pagefam::report
