#include "os/threads.hpp"

#include <dirent.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <cstring>

#include "os/keepers.hpp"
#include "os/kernel_action.hpp"
#include "os/memory.hpp"
#include "os/modules.hpp"
#include "os/proc.hpp"
#include "os/registers.hpp"
#include "os/signal_stacks.hpp"
#include "os/small_file.hpp"
#include "os/stack.hpp"
#include "os/stack_reader.hpp"
#include "os/unwinder.hpp"

namespace pagefam::os {
namespace {

#if defined(__x86_64__)
constexpr std::array kSavedRegisters{3, 6, 12, 13, 14, 15};  // By DWARF number.
constexpr int kFramePointerNumber = 6;
#elif defined(__aarch64__)
constexpr std::array kSavedRegisters{19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29};
constexpr int kFramePointerNumber = 29;
#else
#error "pagefam supports x86-64 and AArch64"
#endif

constexpr std::size_t kStateBytes =
    kMaxThreads * (sizeof(ThreadRoots) + sizeof(StoppedThreads::Seen));
// By then an emulator's own thread can be told from a slow one.
constexpr std::chrono::milliseconds kPatienceWithEmulator{100};

KernelAction previous_action;
// A signal carries an index into these two. Whoever resets an id owns the roots with its index.
constinit std::array<std::atomic<int>, kMaxThreads> wanted_threads{};
ThreadRoots* wanted_roots = nullptr;
std::atomic<int> arrivals{0};
std::atomic<int> releases{0};

void wait_while(std::atomic<int>& word, int value, const timespec* limit) noexcept {
  syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, value, limit);
}

void bump(std::atomic<int>& word) noexcept {
  ++word;
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

void save(const ucontext_t& context, ThreadRoots& roots) noexcept {
  roots.stack_top =
      top_of_left_stack() != nullptr ? top_of_left_stack() : top_of_stack(context.uc_mcontext);
  roots.signal_stack = context.uc_stack.ss_sp;
  roots.note = &own_note();
  roots.id = gettid();
  roots.interrupted = &context.uc_mcontext;
}

void on_signal(int number, siginfo_t* info, void* context) noexcept {
  if (info->si_code != SI_QUEUE) {
    if (previous_action.handler != nullptr) previous_action.handler(number, info, context);
    return;
  }
  const ErrnoKeeper keeper;
  int self = gettid();
  const auto index = static_cast<std::size_t>(info->si_value.sival_int);
  if (index >= kMaxThreads || !wanted_threads[index].compare_exchange_strong(self, 0)) return;
  const int round = releases;
  ucontext_t& interrupted = *static_cast<ucontext_t*>(context);
  const long call = call_cut_short(wanted_roots[index].wait, interrupted);
  save(interrupted, wanted_roots[index]);
  bump(arrivals);
  while (releases == round) wait_while(releases, round, nullptr);
  repeat_call(call, interrupted);
}

bool send_stop_signal(int thread, std::size_t index) noexcept {
  siginfo_t info{};
  info.si_signo = kStopSignal;
  info.si_code = SI_QUEUE;
  info.si_value.sival_int = static_cast<int>(index);
  return syscall(SYS_rt_tgsigqueueinfo, getpid(), thread, kStopSignal, &info) == 0;
}

// glibc refuses sigaction for its own signal, so the kernel's entry is changed directly, keeping
// glibc's restorer. glibc installs that entry when it first starts a thread.
bool install_handler(bool may_use_signal_stacks) noexcept {
  KernelAction action = kernel_action_of(kStopSignal);
  if ((action.flags & SA_SIGINFO) == 0) return false;
  if (action.handler != on_signal) previous_action = action;
  action.handler = on_signal;
  action.flags =
      previous_action.flags & (may_use_signal_stacks ? UINT64_MAX : ~std::uint64_t{SA_ONSTACK});
  action.mask = UINT64_MAX;  // No handler of the program's may run in a stopped thread.
  return syscall(SYS_rt_sigaction, kStopSignal, &action, nullptr, sizeof action.mask) == 0;
}

// Tells whether a listed thread will never run the program's code. A main thread that has called
// pthread_exit stays listed, and the kernel's workers for io_uring are listed too.
bool runs_no_code(int thread) noexcept {
  constexpr unsigned kIsIoWorker = 0x10;
  const Descriptor file = proc::open_for_thread(thread, "stat");
  if (!file.is_open()) return errno == ENOENT || errno == ESRCH;
  const SmallFile<160> stat(file);
  if (stat.text().empty()) return true;
  const char* field = std::strrchr(stat.text().data(), ')');
  if (field == nullptr) return false;
  if (field[2] == 'Z' || field[2] == 'X') return true;
  // The flags are the seventh field after the name.
  for (int skipped = 0; skipped < 7 && field != nullptr; ++skipped)
    field = std::strchr(field + 1, ' ');
  return field != nullptr && (std::strtoul(field, nullptr, 10) & kIsIoWorker) != 0;
}

// Gives the id by which /proc lists the process. That is another than getpid() gives if /proc was
// mounted outside the process's PID namespace.
int listed_process_id() noexcept {
  const SmallFile<16> stat(proc::open("/proc/self/stat"));
  return stat.text().empty() ? getpid() : std::atoi(stat.text().data());
}

using Status = SmallFile<2048>;

// Gives a listed thread's id in its own namespace, which is the last of its ids, or else 0.
int inner_id_of(int listed) noexcept {
  const Status status(proc::open_for_thread(listed, "status"));
  const std::string_view ids = status.after("\nNSpid:");
  return ids.empty() ? 0 : std::atoi(&ids[ids.rfind('\t') + 1]);
}

// qemu has a thread of its own, which never answers. It shows in that the signal, which qemu gives
// another number, is waiting under that number while the thread sleeps.
bool is_emulators(int listed) noexcept {
  const Status status(proc::open_for_thread(listed, "status"));
  const std::uint64_t waiting = status.number_after("\nSigPnd:", 16);
  return status.after("\nState:\t").starts_with('S') && waiting > kStopSignalBit &&
         (waiting & kStopSignalBit) == 0;
}

// Calls visit(id, listed id).
template <class Visit>
bool for_each_thread(Visit visit) noexcept {
  const Descriptor tasks = proc::open("/proc/self/task");
  const bool is_foreign = listed_process_id() != getpid();
  alignas(dirent64) std::array<char, 512> entries;  // The caller's stack may be small.
  for (ssize_t got = 0; (got = getdents64(tasks.number(), entries.data(), entries.size())) > 0;) {
    for (const char* at = entries.data(); at < entries.data() + got;) {
      const auto* entry = reinterpret_cast<const dirent64*>(at);
      at += entry->d_reclen;
      if (const int listed = std::atoi(entry->d_name))
        visit(is_foreign ? inner_id_of(listed) : listed, listed);
    }
  }
  return tasks.is_open();
}

// Gives the address that a fiber from makecontext returns to, which marks the end of its stack.
std::uintptr_t start_of_fibers() noexcept {
  alignas(16) std::array<std::uintptr_t, 32> stack{};
  ucontext_t context{};
  context.uc_stack = {stack.data(), 0, sizeof stack};
  makecontext(&context, std::abort, 0);
#if defined(__x86_64__)
  return *reinterpret_cast<const std::uintptr_t*>(context.uc_mcontext.gregs[REG_RSP]);
#else
  return context.uc_mcontext.regs[30];
#endif
}

}  // namespace

// A null return address stands for that of the call of exit().
ThreadRoots roots_at_call(const void* return_address) noexcept {
  const std::uintptr_t fiber_start = start_of_fibers();
  ThreadRoots roots{.note = &own_note(), .id = gettid(), .signal_stack = own_signal_stack()};
  bool past_exit = false;
  bool found = false;
  Registers last;
  unwind([&](_Unwind_Context* context, bool& done) {
    const auto* frame = reinterpret_cast<const std::byte*>(_Unwind_GetCFA(context));
    last = {_Unwind_GetIP(context), address_of(frame), _Unwind_GetGR(context, kFramePointerNumber)};
    // A fiber's or a signal's stack may be an array in a frame, with frames in use below it.
    done = _Unwind_GetIP(context) == fiber_start || frame < roots.stack_top;
    if (done) roots.stack_top = nullptr;
    if (done || found) return;

    found = past_exit || _Unwind_GetIP(context) == address_of(return_address);
    // If the frame is never found, the innermost one stands: that can hide a leak, not invent one.
    if (found || roots.stack_top == nullptr) {
      roots.stack_top = frame;
      roots.caller = last;
      std::ranges::transform(kSavedRegisters, roots.registers.begin(),
                             [&](int number) { return _Unwind_GetGR(context, number); });
    }
    past_exit = return_address == nullptr &&
                _Unwind_GetRegionStart(context) == reinterpret_cast<std::uintptr_t>(&std::exit);
  });
  // LLVM's unwinder stops one frame short of a fiber's start, which has no tables.
  if (roots.stack_top == nullptr) return roots;
  StackReader reader(last);
  const LoadedModule module = module_of(reinterpret_cast<const void*>(last.pc));
  if (reader.step(rule_at(module.unwind_index, last.pc), false) && reader.pc() == fiber_start)
    roots.stack_top = nullptr;
  return roots;
}

ThreadRoots roots_at_exit() noexcept { return roots_at_call(nullptr); }

void for_each_frame(const ThreadRoots& thread, FunctionRef<std::uintptr_t, Range> visit) {
  constexpr int kMostFrames = __GLIBC_PREREQ(2, 35) ? 256 : 0;
  StackReader reader = thread.interrupted != nullptr
                           ? StackReader::interrupted_at(*thread.interrupted)
                           : StackReader(thread.caller);
  for (int count = 0; count < kMostFrames && reader.pc() != 0; ++count) {
    const std::uintptr_t pc = reader.pc();
    const std::uintptr_t sp = reader.sp();
    const FrameRule rule = rule_at(module_of(reinterpret_cast<const void*>(pc)).unwind_index, pc);
    if (!reader.step(rule, false)) return;
    if (!rule.is_signal) visit(pc, {reinterpret_cast<const std::byte*>(sp), reader.sp() - sp});
  }
}

StoppedThreads::StoppedThreads(const ThreadRoots& own, bool stops,
                               std::chrono::milliseconds patience) noexcept
    : memory_(stops ? map(kStateBytes) : nullptr), roots_(const_cast<ThreadRoots*>(&own)) {
  if (memory_ == nullptr) {
    all_stopped_ = all_met_ = false;
    return;
  }
  roots_ = new (memory_) ThreadRoots(own);
  seen_ = reinterpret_cast<Seen*>(roots_ + kMaxThreads);
  seen_[seen_count_++] = {gettid(), 0, false};
  wanted_roots = roots_;
  // A thread may start another before it stops.
  while (stop_new_threads(has_given_up_ ? std::min(patience, kPatienceWithEmulator) : patience)) {
  }
  count_ = static_cast<std::size_t>(
      std::remove_if(roots_ + 1, roots_ + seen_count_,
                     [](const ThreadRoots& roots) { return roots.id == 0; }) -
      roots_);
}

void StoppedThreads::resume() noexcept { bump(releases); }

StoppedThreads::~StoppedThreads() {
  resume();
  if (memory_ != nullptr) unmap(memory_, kStateBytes);
}

Range StoppedThreads::own_state() const noexcept {
  return {memory_, memory_ != nullptr ? kStateBytes : 0};
}

const StoppedThreads::Seen* StoppedThreads::find(pid_t thread) const noexcept {
  const Seen* seen = std::ranges::find(seen_, seen_ + seen_count_, thread, &Seen::id);
  return seen != seen_ + seen_count_ ? seen : nullptr;
}

bool StoppedThreads::has_ended(pid_t thread) const noexcept {
  const Seen* seen = find(thread);
  return seen != nullptr ? seen->has_ended : all_met_;
}

// All are signalled before any is waited for, so that a thousand threads take no thousand turns.
bool StoppedThreads::stop_new_threads(std::chrono::milliseconds patience) noexcept {
  const std::size_t first = seen_count_;
  int expected = arrivals;
  bool has_handler = false;
  std::uint64_t awaited_signals = 0;
  const StillSignalStacks signal_stacks;
  const bool listed = for_each_thread([&](int thread, int listed_id) {
    if (thread == 0 && !runs_no_code(listed_id)) all_stopped_ = all_met_ = false;
    if (thread == 0 || find(thread) != nullptr || seen_count_ == kMaxThreads) return;
    const std::size_t index = seen_count_++;
    seen_[index] = {thread, listed_id, false};
    new (roots_ + index) ThreadRoots();
    if (!has_handler && (has_handler = install_handler(!signal_stacks.are_shared)))
      awaited_signals = signals_with_handlers();
    if (!has_handler) {
      if (!(seen_[index].has_ended = runs_no_code(listed_id))) all_stopped_ = false;
      return;
    }
    roots_[index].wait = wait_of(listed_id, awaited_signals);
    wanted_threads[index] = thread;
    ++expected;
    send_stop_signal(thread, index);
  });
  wait_for_answers(first, expected, patience);
  if (!listed || seen_count_ == kMaxThreads) all_stopped_ = all_met_ = false;
  return seen_count_ != first;
}

void StoppedThreads::wait_for_answers(std::size_t first, int expected,
                                      std::chrono::milliseconds patience) noexcept {
  constexpr timespec kPause{0, 1'000'000};
  auto answered_at = std::chrono::steady_clock::now();
  for (int count = arrivals; count != expected; count = arrivals) {
    wait_while(arrivals, count, &kPause);
    const auto now = std::chrono::steady_clock::now();
    if (arrivals != count) answered_at = now;
    for (std::size_t index = first;
         now - answered_at >= std::chrono::milliseconds(1) && index < seen_count_; ++index) {
      Seen& seen = seen_[index];
      if (wanted_threads[index] == 0) continue;
      const bool ended =
          runs_no_code(seen.listed_id) ||
          (now - answered_at > kPatienceWithEmulator && is_emulators(seen.listed_id));
      // If the id has gone, the thread has just entered the handler, and will arrive soon.
      if ((!ended && now - answered_at < patience) || wanted_threads[index].exchange(0) == 0)
        continue;
      --expected;
      seen.has_ended = ended;
      if (!ended) all_stopped_ = false, has_given_up_ = true;
    }
  }
}

bool interrupt(pid_t thread) noexcept {
  const ErrnoKeeper keeper;
  return send_stop_signal(thread, kMaxThreads) || errno != ESRCH;
}

bool is_only_thread() noexcept {
  if (was_always_one_thread()) return true;
  int count = 0;
  return for_each_thread([&](int /*thread*/, int /*listed*/) { ++count; }) && count == 1;
}

bool are_last_threads(std::span<const std::atomic<pid_t>> threads) noexcept {
  if (proc::shows_main_thread() || !runs_no_code(listed_process_id())) return false;
  bool last = true;
  return for_each_thread([&](int thread, int listed) {
           last = last &&
                  (std::count(threads.begin(), threads.end(), thread) != 0 || runs_no_code(listed));
         }) &&
         last;
}

}  // namespace pagefam::os
