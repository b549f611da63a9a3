// The entry points of leak scopes.
#include "heap/epoch.hpp"
#include "report/leak_text.hpp"
#include "runtime/attempt.hpp"
#include "runtime/inspection.hpp"

using namespace pagefam;
using namespace pagefam::runtime;

namespace {

bool is_open(const pf_scope* scope) noexcept { return scope != nullptr && scope->epoch != 0; }

}  // namespace

pf_scope pf_scope_open() noexcept {
  runtime::start();
  return {heap::epochs::open_scope()};
}

void pf_scope_close(pf_scope* scope) noexcept {
  if (!is_open(scope)) return;
  scope->epoch = 0;
  heap::epochs::close_scope();
}

[[gnu::noinline]] size_t pf_scope_leaked_blocks(const pf_scope* scope) noexcept {
  if (!is_open(scope)) return 0;
  return attempt(stats::kUnknownCount, [scope, caller = __builtin_return_address(0)] {
    return Inspection(caller, scope->epoch).count_leaks();
  });
}

[[gnu::noinline]] size_t pf_scope_visit(const pf_scope* scope, pf_leak_visitor visit,
                                        void* context) noexcept {
  if (!is_open(scope)) return 0;
  return attempt(stats::kUnknownCount, [=, caller = __builtin_return_address(0)] {
    const stats::Snapshot snapshot = Inspection(caller, scope->epoch).leaks();
    for (const stats::Leak& leak : snapshot.leaks) {
      if (!leak.direct || visit == nullptr) continue;
      const std::string text = report::format_leak(snapshot, leak);
      const stats::Frame& site = leak.location.site;
      const pf_leak handed{leak.family.c_str(), site.file.c_str(), site.line,
                           leak.amount.blocks,  leak.amount.bytes, text.c_str()};
      const runtime::OwnWork programs_work(false);
      visit(&handed, context);
    }
    return stats::count_leaks(snapshot);
  });
}
