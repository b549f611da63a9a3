#include "process/faults.hpp"

#include <cstdlib>

#include "os/error_stream.hpp"
#include "os/keepers.hpp"
#include "os/unwinder.hpp"
#include "process/state.hpp"
#include "report/fault_text.hpp"
#include "report/log.hpp"

namespace pagefam::process {
namespace {

std::pair<pf_fault_handler, void*> handler;  // It is protected by locks::registry.

std::string describe(const heap::Fault& fault) noexcept {
  std::string text;
  try {
    const UncancellableOwnWork own_work;
    report::Symbols symbols(program_path());
    text = report::format_fault(fault, symbols);
  } catch (const std::exception&) {
    text.clear();  // on_fault() then reports only the kind of fault.
  }
  return text;
}

}  // namespace

void on_fault(const heap::Fault& fault) noexcept {
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  // Reporting allocates, so a broken heap or a log callback can raise a fault inside it.
  const bool is_nested = std::exchange(locals().is_reporting_fault, true);
  const std::string text = is_nested ? "" : describe(fault);
  const pf_fault handed{fault.kind, fault.address, fault.family,
                        text.empty() ? report::name_of(fault.kind) : text.c_str()};
  if (is_nested) {
    for (const char* part : {"pagefam: ", handed.message, ", while reporting another fault\n"})
      os::error_stream::write(part);
  } else {
    report::log(PF_LOG_ERROR, handed.message);
    locals().is_reporting_fault = false;
  }

  const auto [call, context] = [] {
    const os::Lock lock(heap::locks::registry);
    return handler;
  }();
  if (call == nullptr) std::abort();
  try {
    os::prepare_for_foreign_exceptions();
    call(&handed, context);
  } catch (...) {
    report::log(PF_LOG_ERROR, "pagefam: the fault handler threw, which counts as returning");
  }
}

void set_fault_handler(pf_fault_handler call, void* context) noexcept {
  const os::Lock lock(heap::locks::registry);
  handler = {call, context};
}

}  // namespace pagefam::process
