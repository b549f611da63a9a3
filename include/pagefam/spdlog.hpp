// Sends pagefam's messages to one of the program's own spdlog loggers.
#ifndef PAGEFAM_SPDLOG_HPP
#define PAGEFAM_SPDLOG_HPP

#include <spdlog/logger.h>

#include <memory>
#include <mutex>
#include <vector>

#include <pagefam/pagefam.h>

namespace pagefam {

// Null restores stderr. The logger is kept alive for the exit report, which comes after static
// destructors. So it must not be asynchronous: its thread is gone by then.
inline void set_logger(std::shared_ptr<spdlog::logger> logger) {
  if (logger == nullptr) return pf_set_log_callback(nullptr, nullptr);
  spdlog::logger* target = logger.get();
  {
    static std::mutex lock;
    static auto* const kept = new std::vector<std::shared_ptr<spdlog::logger>>();
    const std::lock_guard<std::mutex> held(lock);
    kept->push_back(std::move(logger));
  }
  const auto forward = [](pf_log_level level, const char* message, void* context) {
    constexpr spdlog::level::level_enum kLevels[] = {spdlog::level::info, spdlog::level::warn,
                                                     spdlog::level::err};
    static_cast<spdlog::logger*>(context)->log(kLevels[level], spdlog::string_view_t(message));
    static_cast<spdlog::logger*>(context)->flush();
  };
  pf_set_log_callback(forward, target);
}

}  // namespace pagefam

#endif
