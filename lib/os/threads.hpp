// Stopping the other threads, and finding where each keeps pointers, without ptrace.
#pragma once

#include <ucontext.h>

#include <array>
#include <chrono>

#include "os/mutex.hpp"
#include "os/stack_reader.hpp"
#include "os/thread_note.hpp"
#include "os/waits.hpp"

namespace pagefam::os {

// This is glibc's own signal for setuid in threads. glibc keeps a program from blocking it, and its
// handler ignores one that was queued as ours are, so a late one does no harm.
inline constexpr int kStopSignal = 33;
inline constexpr std::uint64_t kStopSignalBit = std::uint64_t{1} << (kStopSignal - 1);
// No more can be stopped.
inline constexpr std::size_t kMaxThreads = 16384;

struct ThreadRoots {
  // What lies below this is not in use. It is null if unknown.
  const std::byte* stack_top = nullptr;
  const ThreadNote* note = nullptr;
  pid_t id = 0;
  const void* signal_stack = nullptr;  // The kernel may have the only pointer to it.
  // For the calling thread, these are the registers that a call preserves.
  std::array<std::uintptr_t, 11> registers{};
  // For any other thread, this has its registers, and is valid for as long as it is stopped.
  const mcontext_t* interrupted = nullptr;
  Registers caller{};  // For the calling thread, this is the frame at `stack_top`.
  Wait wait{};         // Any other thread was in this just before it was sent the signal.
};

// Gives the calling thread's roots as they were when it called the function that returns to
// `return_address`. The library's frames are left out, because their unused slots hold pointers
// from earlier calls.
ThreadRoots roots_at_call(const void* return_address) noexcept;

// Gives the calling thread's roots as they were when it called exit().
ThreadRoots roots_at_exit() noexcept;

// Calls visit(return address, memory) for the frames of a thread that stands still, innermost
// first. It takes no lock, and so visits nothing before glibc 2.35.
void for_each_frame(const ThreadRoots& thread, FunctionRef<std::uintptr_t, Range> visit);

// Holds every other thread in a signal handler. Only one may exist at a time, and its owner must
// not wait for any lock that another thread can hold.
class StoppedThreads {
 public:
  // A thread that the kernel lists. It can have ended, since a join returns before the kernel has
  // finished with the thread.
  struct Seen {
    pid_t id;
    pid_t listed_id;
    bool has_ended;
  };

  // A thread can be stuck in the kernel. Its whole stack is then scanned, without its registers.
  static constexpr std::chrono::milliseconds kPatience{2000};

  // Without `stops`, it knows the calling thread alone, and leaves the others running. It gives up
  // on the rest once no thread has answered for as long as `patience`.
  StoppedThreads(const ThreadRoots& own, bool stops,
                 std::chrono::milliseconds patience = kPatience) noexcept;
  StoppedThreads(const StoppedThreads&) = delete;
  StoppedThreads& operator=(const StoppedThreads&) = delete;
  ~StoppedThreads();

  // Lets the threads go before the destructor does.
  static void resume() noexcept;

  std::span<const ThreadRoots> roots() const noexcept { return {roots_, count_}; }
  bool all_stopped() const noexcept { return all_stopped_; }
  bool has_given_up() const noexcept { return has_given_up_; }
  // Tells whether a thread is known to run no more code.
  bool has_ended(pid_t thread) const noexcept;
  Range own_state() const noexcept;

  // It is the main thread's id, also in a copy of the process.
  const pid_t process = getpid();

 private:
  const Seen* find(pid_t thread) const noexcept;
  bool stop_new_threads(std::chrono::milliseconds patience) noexcept;
  void wait_for_answers(std::size_t first, int expected,
                        std::chrono::milliseconds patience) noexcept;

  std::byte* memory_;
  ThreadRoots* roots_;
  Seen* seen_ = nullptr;
  std::size_t count_ = 1;
  std::size_t seen_count_ = 0;
  bool all_stopped_ = true;
  bool all_met_ = true;
  bool has_given_up_ = false;
};

// Ends a wait of one of our own threads, which block all other signals. Gives false if it has gone.
bool interrupt(pid_t thread) noexcept;

// Tells whether the process has no other thread. It gives false if that cannot be learnt.
bool is_only_thread() noexcept;

// Tells whether the main thread and every other have ended, but for those that are listed.
bool are_last_threads(std::span<const std::atomic<pid_t>> threads) noexcept;

}  // namespace pagefam::os
