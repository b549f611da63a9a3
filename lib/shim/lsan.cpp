// LeakSanitizer's interface, so that what a program has told that tool holds here too.
#include "os/executable.hpp"
#include "os/keepers.hpp"
#include "shim/dispatch.hpp"
#include "shim/original.hpp"

// NOLINTBEGIN(bugprone-reserved-identifier): the sanitizers' own names
extern "C" {
[[gnu::weak]] PF_API const char* __lsan_default_suppressions();
[[gnu::weak]] PF_API int __lsan_is_turned_off();
[[gnu::weak]] PF_API void __sanitizer_set_report_path(const char*);  // Every sanitizer has this.
PF_API extern const char pf_detail_stands_in_for_lsan = 1;
}

namespace {

using namespace pagefam;

// Nothing makes a program export its hooks unless it is linked with the sanitizer.
process::configuration::Hooks find_hooks() noexcept {
  const os::ErrnoKeeper keeper;
  process::configuration::Hooks hooks{__lsan_default_suppressions, __lsan_is_turned_off};
  os::for_each_function_named("__lsan_", [&](std::string_view name, void* address) {
    if (name == "__lsan_default_suppressions")
      hooks.default_suppressions = reinterpret_cast<const char* (*)()>(address);
    if (name == "__lsan_is_turned_off") hooks.is_turned_off = reinterpret_cast<int (*)()>(address);
  });
  return hooks;
}

[[gnu::constructor]] void offer_hooks() noexcept { shim::tools().use_hooks(find_hooks); }

// A real sanitizer that was loaded after this library gets each call too.
template <class... Arguments>
void pass_on(const char* name, Arguments... arguments) noexcept {
  if (__sanitizer_set_report_path == nullptr) return;
  if (auto* theirs = shim::Original<void(Arguments...)>(name).get()) theirs(arguments...);
}

Range region_at(const void* start, std::size_t bytes) noexcept {
  return {static_cast<const std::byte*>(start), bytes};
}

}  // namespace

extern "C" {

PF_API void __lsan_ignore_object(const void* block) noexcept {
  shim::tools().ignore(block);
  pass_on(__func__, block);
}

PF_API void __lsan_disable() noexcept {
  shim::tools().nest_ignoring(1);
  pass_on(__func__);
}

PF_API void __lsan_enable() noexcept {
  shim::tools().nest_ignoring(-1);
  pass_on(__func__);
}

PF_API void __lsan_register_root_region(const void* start, std::size_t bytes) noexcept {
  shim::tools().add_root_region(region_at(start, bytes));
  pass_on(__func__, start, bytes);
}

PF_API void __lsan_unregister_root_region(const void* start, std::size_t bytes) noexcept {
  if (!shim::tools().remove_root_region(region_at(start, bytes)))
    shim::tools().complain(
        "__lsan_unregister_root_region was given a region that is not registered");
  pass_on(__func__, start, bytes);
}

PF_API void __lsan_do_leak_check() noexcept { shim::tools().check_in_place_of_exit(PF_CALLER); }

PF_API int __lsan_do_recoverable_leak_check() noexcept {
  return shim::tools().report_unreachable(PF_CALLER) ? 1 : 0;
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)
