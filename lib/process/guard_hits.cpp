#include "process/guard_hits.hpp"

#include <sys/syscall.h>
#include <cstring>

#include "heap/families/registry.hpp"
#include "heap/guards/budget.hpp"
#include "heap/guards/names.hpp"
#include "leaks/large_stack.hpp"
#include "os/error_stream.hpp"
#include "os/memory.hpp"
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

constexpr int kOnce = static_cast<int>(SA_RESETHAND);

void restore_default() noexcept {
  const struct sigaction by_default {};
  __sigaction(SIGSEGV, &by_default, nullptr);
}

// The instruction runs again when the handler returns, and so a core dump shows the real fault. If
// the page has been used again meanwhile, a signal has to stand in for that.
void end_after_return(const void* address) noexcept {
  const std::uint64_t blocked = std::uint64_t{1} << (SIGSEGV - 1);
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &blocked, nullptr, sizeof blocked);
  restore_default();
  if (os::is_readable(address_of(address))) syscall(SYS_tgkill, getpid(), gettid(), SIGSEGV);
}

void report_hit(report::Access access, const mcontext_t& context) noexcept {
  // This has a process id, since a child may be forked during its parent's report.
  static constinit std::atomic<pid_t> reporter{0};
  if (reporter.exchange(getpid()) == getpid()) {
    // The first thread's report comes first, unless that thread is stuck.
    for (int tenths = 0; tenths < 300; ++tenths) usleep(100'000);
    return;
  }
  if (os::Mutex::is_any_in_use_here()) {
    os::error_stream::write("pagefam: a guard page was hit while the heap was locked\n");
  } else {
    const heap::Caller caller{
        reinterpret_cast<const void*>(os::StackReader::interrupted_at(context).pc())};
    access.origin = heap::intern_origin(
        caller, std::max<std::size_t>(heap::stack_depth, heap::kGuardStackDepth));
    leaks::on_large_stack([&] { on_bad_access(access); });
  }
  profiles::write_before_death();
}

struct sigaction in_front_of(const struct sigaction& action) noexcept;

void pass_on(const struct sigaction& action, siginfo_t* details, void* context) {
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
    const os::ErrnoKeeper keeper;
    const bool was_sent = details == nullptr || details->si_code <= 0;
    if (was_sent && action.sa_handler == SIG_IGN) return;
    restore_default();
    if (was_sent && syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), SIGSEGV, details) != 0)
      syscall(SYS_tgkill, getpid(), gettid(), SIGSEGV);
    return;
  }
  if ((action.sa_flags & kOnce) != 0) {
    const struct sigaction ours = in_front_of({});
    __sigaction(SIGSEGV, &ours, nullptr);
  }
  (action.sa_flags & SA_SIGINFO) != 0 ? action.sa_sigaction(SIGSEGV, details, context)
                                      : action.sa_handler(SIGSEGV);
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
  const mcontext_t& registers = static_cast<ucontext_t*>(context)->uc_mcontext;
  report_hit({.address = details->si_addr,
              .kind = os::access_at(registers),
              .origin = heap::kNoOrigin,
              .family = page->owner->name,
              .block = {page->data, page->data_bytes},
              .is_freed = !page->is_in_use,
              .allocated = page->origin,
              .freed = page->freed_at},
             registers);
  end_after_return(details->si_addr);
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
  // The kernel fills in only the first word of a mask, and glibc adds a flag of its own.
  constexpr int kHasRestorer = 0x04000000;
  return a.sa_handler == b.sa_handler && ((a.sa_flags ^ b.sa_flags) & ~kHasRestorer) == 0 &&
         std::memcmp(&a.sa_mask, &b.sa_mask, sizeof(std::uint64_t)) == 0;
}

// Ours runs with the program's flags and mask, so that the program's handler notices no change.
// Only SA_RESETHAND is left to pass_on, since the kernel would remove ours with it.
struct sigaction in_front_of(const struct sigaction& action) noexcept {
  std::size_t index = 0;
  while (index < std::min<std::size_t>(action_count, kActions) &&
         !are_alike(actions[index], action))
    ++index;
  if (index == std::min<std::size_t>(action_count, kActions))
    actions[index = action_count++ % kActions] = action;
  struct sigaction ours = action;
  ours.sa_sigaction = kHandlers[index];
  ours.sa_flags = (ours.sa_flags | SA_SIGINFO) & ~kOnce;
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
  // A program that puts our handler back with signal() drops the flag that gives us the address.
  const auto is_ready = [](const struct sigaction& action) {
    return index_of_ours(action) != kActions && (action.sa_flags & SA_SIGINFO) != 0;
  };
  if (is_ready(wanted)) return;
  // Another thread may set an action meanwhile, which must not be lost.
  for (struct sigaction expected = wanted, replaced{};; wanted = replaced) {
    if (!is_ready(wanted)) look_behind(wanted), wanted = in_front_of(wanted);
    if (__sigaction(SIGSEGV, &wanted, &replaced) != 0 || are_alike(replaced, expected)) return;
    expected = wanted;
  }
}

void keep_unblocked(sigset_t& blocked) noexcept {
  if (heap::settings.guards.are_on()) sigdelset(&blocked, SIGSEGV);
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
