// The entry points for reports, scopes, validation, and the log and fault callbacks.
#include <unistd.h>

#include <cerrno>

#include "api/entry_list.hpp"
#include "heap/families/registry.hpp"
#include "heap/families/route.hpp"
#include "heap/families/validate.hpp"
#include "heap/origins/epoch.hpp"
#include "heap/runs/cell_epochs.hpp"
#include "os/unwinder.hpp"
#include "process/faults.hpp"
#include "process/inspection.hpp"
#include "process/report_file.hpp"
#include "process/start.hpp"
#include "report/blocks_text.hpp"
#include "report/leak_text.hpp"
#include "report/log.hpp"
#include "report/usage_text.hpp"
#include "report/wording.hpp"
#include "stats/usage.hpp"

using namespace pagefam;

namespace {

// Runs the work of an entry point that reports. Gives `otherwise` if memory runs out.
template <class Result, class Work>
Result attempt(Result otherwise, Work work) noexcept {
  process::start();
  try {
    const process::UncancellableOwnWork own_work;
    return work();
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: there is no memory left for a report");
    errno = ENOMEM;
    return otherwise;
  }
}

bool is_open(const pf_scope* scope) noexcept { return scope != nullptr && scope->epoch != 0; }

// Gives the scope's count if that is plain without a search, as it is after most tests.
std::optional<std::size_t> plain_count(const pf_scope* scope) noexcept {
  if (!is_open(scope)) return 0;
  if (heap::CellEpochs::lost >= scope->epoch) return leaks::kUnknownCount;
  return leaks::is_anything_live_since(scope->epoch) ? std::nullopt : std::optional<std::size_t>(0);
}

std::size_t visit_leaks(const pf_scope* scope, process::Typed typed, pf_leak_visitor visit,
                        void* context, const void* caller) noexcept {
  if (const std::optional<std::size_t> count = plain_count(scope)) return *count;
  return attempt(leaks::kUnknownCount, [=] {
    const stats::Snapshot snapshot = process::Inspection(caller, typed, scope->epoch).leaks();
    for (const stats::Leak& leak : snapshot.leaks) {
      if (!leak.direct || visit == nullptr) continue;
      const std::string text = report::format_leak(snapshot, leak);
      const stats::Frame& site = leak.location.site;
      const pf_leak handed{leak.family.c_str(), site.file.data(),  site.line,
                           leak.amount.blocks,  leak.amount.bytes, text.c_str()};
      const process::UncancellableOwnWork programs_work(false);
      try {
        os::prepare_for_foreign_exceptions();
        visit(&handed, context);
      } catch (...) {
        report::log(PF_LOG_ERROR,
                    "pagefam: a leak visitor threw, so the other leaks are not visited");
        break;
      }
    }
    return leaks::count_leaks(snapshot);
  });
}

void print(FILE* stream, const std::string& text) noexcept {
  if (stream == nullptr) return report::log(PF_LOG_INFO, text);
  std::fwrite(text.data(), 1, text.size(), stream);
}

}  // namespace

namespace pagefam::api::own {

void pf_print_usage(FILE* stream) noexcept {
  attempt(false, [&] {
    print(stream, report::format_usage(stats::usage_by_family(stats::Detail::kCounts)));
    return true;
  });
}

void pf_print_blocks(FILE* stream, const pf_family* only) noexcept {
  attempt(false, [&] {
    report::Symbols symbols(process::program_path());
    heap::registry::for_each([&](heap::Family& family) {
      if (only != nullptr ? &family == only : !family.internal)
        print(stream, report::format_blocks(family, symbols));
    });
    return true;
  });
}

[[gnu::noinline]] size_t pf_report_leaks() noexcept {
  return attempt(leaks::kUnknownCount, [caller = __builtin_return_address(0)] {
    const stats::Snapshot snapshot = process::Inspection(caller, process::options().typed).leaks();
    const std::size_t blocks = leaks::count_leaks(snapshot);
    const std::string text =
        (blocks != 0 ? report::format_leaks(snapshot) : "") + report::format_survivors(snapshot);
    if (!text.empty()) report::log(blocks != 0 ? PF_LOG_ERROR : PF_LOG_INFO, text);
    return blocks;
  });
}

[[gnu::noinline]] int pf_write_report(const char* path) noexcept {
  if (path == nullptr) {
    errno = EINVAL;
    return -1;
  }
  return attempt(-1, [path, caller = __builtin_return_address(0)] {
    return process::report_file::write(
               process::report_file::expand(path, getpid()),
               process::Inspection(caller, process::options().typed).everything_with_holders())
               ? 0
               : -1;
  });
}

pf_scope pf_scope_open() noexcept {
  process::start();
  const pf_scope scope{heap::epochs::open_scope()};
  heap::routes::disarm_all();
  return scope;
}

void pf_scope_close(pf_scope* scope) noexcept {
  if (!is_open(scope)) return;
  scope->epoch = 0;
  heap::epochs::close_scope();
}

[[gnu::noinline]] size_t pf_scope_leaked_blocks(const pf_scope* scope) noexcept {
  if (const std::optional<std::size_t> count = plain_count(scope)) return *count;
  return attempt(leaks::kUnknownCount, [scope, caller = __builtin_return_address(0)] {
    return process::Inspection(caller, process::Typed::kLeaksIfLive, scope->epoch).count_leaks();
  });
}

[[gnu::noinline]] size_t pf_scope_visit(const pf_scope* scope, pf_leak_visitor visit,
                                        void* context) noexcept {
  return visit_leaks(scope, process::Typed::kLeaksIfLive, visit, context,
                     __builtin_return_address(0));
}

size_t pf_detail_visit_lost(const pf_scope* scope, pf_leak_visitor visit, void* context,
                            const void* caller) noexcept {
  if (process::is_in_suite()) return 0;  // The suite judges the process as a whole, at its exit.
  return visit_leaks(scope, process::Typed::kLeaksIfUnreachable, visit, context, caller);
}

void pf_set_log_callback(pf_log_callback callback, void* context) noexcept {
  leaks::set_context_as_root(leaks::Callback::kLog, context);
  report::set_log_callback(callback, context);
}

void pf_set_fault_handler(pf_fault_handler handler, void* context) noexcept {
  leaks::set_context_as_root(leaks::Callback::kFault, context);
  process::set_fault_handler(handler, context);
}

void pf_detail_prepare_for_tests() noexcept { process::prepare_for_tests(); }

void pf_detail_skip_exit_check() noexcept { process::exit_check_skipped = true; }

int pf_validate() noexcept {
  return attempt(0, [] {
    int sound = 1;
    heap::registry::for_each([&](heap::Family& family) {
      const char* flaw = sound != 0 ? heap::find_flaw(family, false) : nullptr;
      if (flaw == nullptr) return;
      report::log(PF_LOG_ERROR,
                  "pagefam: in family " + report::printable(family.name) + ", " + flaw);
      sound = 0;
    });
    return sound;
  });
}

}  // namespace pagefam::api::own
