#include "process/faults.hpp"

#include <cstdlib>

#include "os/keepers.hpp"
#include "process/state.hpp"
#include "report/fault_text.hpp"
#include "report/log.hpp"

namespace pagefam::process {
namespace {

std::pair<pf_fault_handler, void*> handler;  // It is protected by locks::registry.

std::string describe(const heap::Fault& fault) noexcept {
  // Describing allocates, and a broken heap behind malloc may raise another fault.
  [[gnu::tls_model("initial-exec")]] static thread_local bool describing = false;
  if (describing) return {};
  describing = true;
  std::string text;
  try {
    const UncancellableOwnWork own_work;
    report::Symbols symbols(program_path());
    text = report::format_fault(fault, symbols);
  } catch (const std::exception&) {
    text.clear();  // on_fault() then reports only the kind of fault.
  }
  describing = false;
  return text;
}

}  // namespace

void on_fault(const heap::Fault& fault) noexcept {
  const os::ErrnoKeeper keeper;
  const std::string text = describe(fault);
  const pf_fault handed{fault.kind, fault.address, fault.family,
                        text.empty() ? report::name_of(fault.kind) : text.c_str()};
  report::log(PF_LOG_ERROR, handed.message);

  const auto [call, context] = [] {
    const os::Lock lock(heap::locks::registry);
    return handler;
  }();
  if (call == nullptr) std::abort();
  call(&handed, context);
}

void set_fault_handler(pf_fault_handler call, void* context) noexcept {
  const os::Lock lock(heap::locks::registry);
  handler = {call, context};
}

}  // namespace pagefam::process
