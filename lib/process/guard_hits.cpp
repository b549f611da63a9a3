#include "process/guard_hits.hpp"

#include <sys/syscall.h>

#include "heap/families/registry.hpp"
#include "heap/guards/budget.hpp"
#include "heap/guards/names.hpp"
#include "leaks/large_stack.hpp"
#include "os/error_stream.hpp"
#include "os/registers.hpp"
#include "process/faults.hpp"
#include "process/profiles.hpp"
#include "process/state.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

// This is sigaction itself, which the preload library does not replace.
// NOLINTNEXTLINE(bugprone-reserved-identifier): glibc's name
extern "C" int __sigaction(int, const struct sigaction*, struct sigaction*) noexcept;

namespace pagefam::process::guard_hits {
namespace {

using Handler = void (*)(int, siginfo_t*, void*);

// A program may keep our handler, and call it from its own or put it back later. So each action
// that we have been in front of has its own handler. An entry is written before its handler is set.
constexpr std::size_t kActions = 16;
constinit std::array<struct sigaction, kActions> actions{};
constinit std::atomic<std::size_t> action_count{0};

void restore_default() noexcept {
  const struct sigaction by_default {};
  __sigaction(SIGSEGV, &by_default, nullptr);
}

// When this returns, the instruction runs again, and the kernel ends the process with a core dump.
void stop_at(const heap::GuardedPage& page, const void* address,
             const mcontext_t& context) noexcept {
  static constinit std::atomic<pid_t> reporter{0};
  pid_t other = 0;
  if (reporter.compare_exchange_strong(other, gettid())) {
    const bool can_report = !os::Mutex::is_any_in_use_here();
    const heap::Caller caller{
        reinterpret_cast<const void*>(os::StackReader::interrupted_at(context).pc())};
    const heap::OriginId accessed =
        can_report ? heap::intern_origin(
                         caller, std::max<std::size_t>(heap::stack_depth, heap::kGuardStackDepth))
                   : heap::kNoOrigin;
    const report::Access access{address, os::access_at(context), page, accessed};
    if (can_report) leaks::on_large_stack([&] { on_bad_access(access); });
    if (!can_report)
      os::error_stream::write("pagefam: a guard page was hit while the heap was locked\n");
    profiles::write_before_death();
  } else {
    // The first thread's report comes first, unless that thread is stuck or is the parent's.
    for (int tenths = 0; other != gettid() && tenths < 300; ++tenths) usleep(100'000);
  }
  restore_default();
}

void pass_on(const struct sigaction& action, siginfo_t* details, void* context) {
  if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN)
    return (action.sa_flags & SA_SIGINFO) != 0 ? action.sa_sigaction(SIGSEGV, details, context)
                                               : action.sa_handler(SIGSEGV);
  const bool was_sent = details == nullptr || details->si_code <= 0;
  if (was_sent && action.sa_handler == SIG_IGN) return;
  const os::ErrnoKeeper keeper;
  restore_default();
  if (was_sent && syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), SIGSEGV, details) != 0)
    syscall(SYS_tgkill, getpid(), gettid(), SIGSEGV);
}

// A fault inside a live block is on a page that the program itself has protected. The program's
// handler may throw, so this is not noexcept.
template <std::size_t kIndex>
void on_segmentation_fault(int /*number*/, siginfo_t* details, void* context) {
  const heap::GuardedPage* page = details != nullptr && details->si_code > 0
                                      ? heap::guarded_page_near(details->si_addr)
                                      : nullptr;
  if (page == nullptr || (page->is_in_use && contains(page->opened(), details->si_addr)))
    return pass_on(actions[kIndex], details, context);
  const os::Uncancellable uncancellable;
  stop_at(*page, details->si_addr, static_cast<ucontext_t*>(context)->uc_mcontext);
}

constexpr auto kHandlers = []<std::size_t... kIndices>(std::index_sequence<kIndices...>) {
  return std::array<Handler, kActions>{on_segmentation_fault<kIndices>...};
}
(std::make_index_sequence<kActions>());

std::size_t index_of_ours(const struct sigaction& action) noexcept {
  return static_cast<std::size_t>(std::ranges::find(kHandlers, action.sa_sigaction) -
                                  kHandlers.begin());
}

bool are_alike(const struct sigaction& a, const struct sigaction& b) noexcept {
  return a.sa_handler == b.sa_handler && a.sa_flags == b.sa_flags;
}

// Ours runs with the program's flags and mask, so that the program's handler notices no change.
struct sigaction in_front_of(const struct sigaction& action) noexcept {
  std::size_t index = 0;
  while (index < std::min<std::size_t>(action_count, kActions) &&
         !are_alike(actions[index], action))
    ++index;
  if (index == std::min<std::size_t>(action_count, kActions)) index = action_count++ % kActions;
  struct sigaction ours = actions[index] = action;
  ours.sa_sigaction = kHandlers[index];
  ours.sa_flags |= SA_SIGINFO;
  return ours;
}

void tell_of_budget(bool lacks_mappings) noexcept {
  if (is_in_suite()) return;  // No process of a suite prints anything of its own accord.
  const UncancellableOwnWork own_work;
  report::log(PF_LOG_WARNING,
              lacks_mappings ? "pagefam: guard pages have used up their half of vm.max_map_count, "
                               "so further blocks go unguarded until some are freed"
                             : "pagefam: guard pages have used up PAGEFAM_GUARD_BUDGET, so further "
                               "blocks go unguarded until some are freed");
}

}  // namespace

void listen() noexcept {
  if (!heap::settings.guards.are_on()) return;
  heap::guard_budget::on_exhausted = tell_of_budget;
  heap::before_guarding = get_in_front;
}

void get_in_front() noexcept {
  if (!heap::settings.guards.are_on()) return;
  const os::ErrnoKeeper keeper;
  struct sigaction wanted {};
  if (__sigaction(SIGSEGV, nullptr, &wanted) != 0) return;
  // Another thread may set an action meanwhile, which must not be lost.
  for (struct sigaction replaced{}; index_of_ours(wanted) == kActions; wanted = replaced) {
    const struct sigaction ours = in_front_of(wanted);
    if (__sigaction(SIGSEGV, &ours, &replaced) != 0 || are_alike(replaced, wanted)) return;
  }
}

void note_preloading() noexcept {
  heap::before_guarding = nullptr;
  get_in_front();
}

void look_behind(struct sigaction& action) noexcept {
  if (const std::size_t index = index_of_ours(action); index != kActions) action = actions[index];
}

void check_names() noexcept {
  if (is_child() || is_in_suite()) return;
  heap::for_each_guard_name([](std::string_view name) {
    bool is_known = false;
    heap::registry::for_each([&](const heap::Family& family) {
      is_known = is_known || heap::is_guard_name_of(name, family.name);
    });
    if (is_known) return;
    try {
      const UncancellableOwnWork own_work;
      report::log(PF_LOG_WARNING, "pagefam: PAGEFAM_GUARD names " + report::printable(name) +
                                      ", and the program has used no such family");
    } catch (const std::bad_alloc&) {
      report::log(PF_LOG_WARNING, "pagefam: PAGEFAM_GUARD names a family that was not used");
    }
  });
}

}  // namespace pagefam::process::guard_hits
