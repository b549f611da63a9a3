#include "report/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/sink.h>

#include <string>

#include "heap/pages/locks.hpp"
#include "os/error_stream.hpp"
#include "os/keepers.hpp"
#include "os/unwinder.hpp"

namespace pagefam::report {
namespace {

struct Destination {
  pf_log_callback callback = nullptr;
  void* context = nullptr;
};

Destination destination;  // It is protected by locks::registry.

bool& is_in_callback() noexcept { return os::room_as<bool>(os::locals.report_room); }

constexpr spdlog::level::level_enum kLevels[] = {spdlog::level::info, spdlog::level::warn,
                                                 spdlog::level::err};

class Sink final : public spdlog::sinks::sink {
 public:
  void log(const spdlog::details::log_msg& message) override {
    const std::string text(message.payload.data(), message.payload.size());
    const Destination to = [] {
      const os::Lock lock(heap::locks::registry);
      return destination;
    }();
    // A message that the callback itself causes goes to stderr. So does one from a thread in which
    // the callback would not find its files.
    if (to.callback == nullptr || is_in_callback() || os::locals.has_own_descriptors)
      return os::error_stream::write(text + '\n');
    const auto level =
        static_cast<pf_log_level>(std::ranges::find(kLevels, message.level) - kLevels);
    is_in_callback() = true;
    os::prepare_for_foreign_exceptions();
    to.callback(level, text.c_str(), to.context);
    is_in_callback() = false;
  }

  void flush() override {}
  void set_pattern(const std::string& /*pattern*/) override {}
  void set_formatter(std::unique_ptr<spdlog::formatter> /*formatter*/) override {}
};

void write_plainly(std::string_view message) noexcept {
  is_in_callback() = false;
  os::error_stream::write(message);
  os::error_stream::write("\n");
}

}  // namespace

void set_log_callback(pf_log_callback callback, void* context) noexcept {
  const os::Lock lock(heap::locks::registry);
  destination = {callback, context};
}

bool has_log_callback() noexcept {
  const os::Lock lock(heap::locks::registry);
  return destination.callback != nullptr;
}

void log(pf_log_level level, std::string_view message) noexcept {
  PF_ASSERT(!heap::locks::any_family_is_held());
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  if (message.ends_with('\n')) message.remove_suffix(1);
  try {
    // Each message gets a new logger, so that none has to outlive static destructors or survive
    // fork.
    spdlog::logger logger("pagefam", std::make_shared<Sink>());
    logger.set_error_handler([&](const std::string&) { write_plainly(message); });
    logger.log(kLevels[level], spdlog::string_view_t(message.data(), message.size()));
  } catch (...) {
    write_plainly(message);
  }
}

}  // namespace pagefam::report
