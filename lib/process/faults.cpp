#include "process/faults.hpp"

#include <unistd.h>

#include <cstdlib>

#include "os/error_stream.hpp"
#include "os/keepers.hpp"
#include "os/unwinder.hpp"
#include "process/identity.hpp"
#include "process/receipt.hpp"
#include "process/record.hpp"
#include "process/report_file.hpp"
#include "process/state.hpp"
#include "report/fault_text.hpp"
#include "report/json.hpp"
#include "report/log.hpp"
#include "report/types.hpp"

namespace pagefam::process {
namespace {

std::pair<pf_fault_handler, void*> handler;  // It is protected by locks::registry.

struct KeptFault {
  pid_t process;
  stats::Fault fault;
};
constinit std::array<std::atomic<const KeptFault*>, 32> kept{};

void keep(stats::Fault fault) {
  auto copy = std::make_unique<KeptFault>(KeptFault{getpid(), std::move(fault)});
  for (auto& entry : kept) {
    const KeptFault* other = entry;
    if ((other == nullptr || other->process != getpid()) &&
        entry.compare_exchange_strong(other, copy.get()))
      return static_cast<void>(copy.release());
  }
}

// Gives the message, which is empty if there is no memory for it.
std::string describe_and_keep(const heap::Fault& fault) noexcept {
  std::string text;
  try {
    const UncancellableOwnWork own_work;
    report::Symbols symbols(program_path());
    text = report::format_fault(fault, symbols);
    // Some faults are found at exit, where no call is to blame.
    const heap::OriginId place = fault.noticed != heap::kNoOrigin     ? fault.noticed
                                 : fault.allocated != heap::kNoOrigin ? fault.allocated
                                                                      : fault.neighbour;
    keep({report::name_of(fault.kind), text + '\n', symbols.locate(place)});

  } catch (const std::exception&) {
    return text;
  }
  return text;
}

// The process may never reach its check, so its report is written now, with the faults alone.
void record_faults(const char* kind, bool will_abort) noexcept {
  if (is_unchecked_child() || (!is_recorded() && options().report[0] == '\0')) return;
  try {
    const UncancellableOwnWork own_work;
    stats::Snapshot snapshot = identity::empty_snapshot();
    snapshot.process = identity::describe();
    snapshot.complete = false;
    snapshot.faults = faults_so_far();
    if (snapshot.faults.empty())
      snapshot.faults.push_back({kind, std::string("pagefam: ") + kind + '\n', {}});
    if (is_recorded()) record::write(snapshot);
    if (options().report[0] != '\0' && (will_abort || report_file::can_be_replaced()))
      report_file::write_at_exit(snapshot);
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: there is no memory left to record the fault");
  }
}

}  // namespace

void on_fault(const heap::Fault& fault) noexcept {
  const os::ErrnoKeeper keeper;
  const os::Uncancellable uncancellable;
  // Reporting allocates, so a broken heap or a log callback can raise a fault inside it.
  const bool is_nested = std::exchange(locals().is_reporting_fault, true);
  const std::string text = is_nested ? "" : describe_and_keep(fault);
  const pf_fault handed{fault.kind, fault.address, fault.family,
                        text.empty() ? report::name_of(fault.kind) : text.c_str()};
  const auto [call, context] = [] {
    const os::Lock lock(heap::locks::registry);
    return handler;
  }();
  if (is_nested) {
    for (const char* part : {"pagefam: ", handed.message, ", while reporting another fault\n"})
      os::error_stream::write(part);
  } else {
    record_faults(report::name_of(fault.kind), call == nullptr);
    report::log(PF_LOG_ERROR, handed.message);
    locals().is_reporting_fault = false;
  }

  if (call == nullptr) std::abort();
  try {
    os::prepare_for_foreign_exceptions();
    call(&handed, context);
  } catch (...) {
    report::log(PF_LOG_ERROR, "pagefam: the fault handler threw, which counts as returning");
  }
}

void on_bad_access(const report::Access& access) noexcept {
  constexpr const char* kPlainName = "a guard page was hit";
  try {
    const UncancellableOwnWork own_work;
    report::Symbols symbols(program_path());
    const std::size_t bytes = access.block.size();
    stats::Snapshot letter = identity::empty_snapshot();
    stats::Fault& fault = letter.faults.emplace_back();
    fault.kind = name_of(access);
    fault.message = report::format_access(access, symbols) + '\n';
    fault.location = symbols.locate(access.origin);
    fault.block = {access.family, symbols.locate(access.allocated), {1, bytes}};
    fault.block.sizes = stats::Series::of(bytes);
    keep(fault);
    record_faults(kPlainName, true);
    report::log(PF_LOG_ERROR, fault.message);
    if (receipt::can_send_letter()) receipt::send_letter({report::format_json(letter), "", ""});
  } catch (const std::exception&) {
    record_faults(kPlainName, true);
    os::error_stream::write("pagefam: a guard page was hit, and there is no memory to say more\n");
  }
}

std::vector<stats::Fault> faults_so_far() {
  std::vector<stats::Fault> faults;
  for (const KeptFault* entry : kept) {
    if (entry != nullptr && entry->process == id_for_reports()) faults.push_back(entry->fault);
  }
  return faults;
}

void set_fault_handler(pf_fault_handler call, void* context) noexcept {
  const os::Lock lock(heap::locks::registry);
  handler = {call, context};
}

}  // namespace pagefam::process
