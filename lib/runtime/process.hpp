// The library's life in a process: start, fork and the very end.
#pragma once

#include <utility>

#include "os/uncancellable.hpp"
#include "runtime/options.hpp"

namespace pagefam::runtime {

// Reads the options and sets the heap up, once. It does not allocate, so malloc may call it.
void start_heap() noexcept;
// The same, and then the rest: fork handlers, suppressions, messages about bad options.
void start() noexcept;

// Registers the fork handlers, once. Behind malloc they have to come before all others: those may
// allocate, or wait for a thread that does, and so must not run while the heap is locked.
void handle_forks() noexcept;

const Options& options() noexcept;
const char* program_path() noexcept;

// Forked from the process that started, or not the one that PAGEFAM_PARENT names.
bool is_child() noexcept;
// A child that PAGEFAM_CHILDREN=off leaves alone: it checks, prints and writes nothing.
bool is_unchecked_child() noexcept;
LeakMode leak_mode() noexcept;

// Runs the check at exit for a process that is about to call _exit. Gives the status to use.
int finish_early(int status, const void* return_address) noexcept;

// While one exists, what this thread gets from malloc is the library's own, and never a leak.
class OwnWork {
 public:
  explicit OwnWork(bool own = true) noexcept : before_(std::exchange(active, own)) {}
  OwnWork(const OwnWork&) = delete;
  OwnWork& operator=(const OwnWork&) = delete;
  ~OwnWork() { active = before_; }

  [[gnu::tls_model("initial-exec")]] static inline constinit thread_local bool active = false;

 private:
  os::Uncancellable uncancellable_;
  bool before_;
};

}  // namespace pagefam::runtime
