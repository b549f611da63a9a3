// What the shim needs, beside allocating, to stand in for glibc's and LeakSanitizer's functions.
#pragma once

#include <csignal>
#include "api/threads.hpp"
#include "os/signal_stacks.hpp"
#include "os/thread_note.hpp"
#include "process/configuration.hpp"
#include "process/journal.hpp"

namespace pagefam::api {

// `caller` is the program's return address.
struct Tools {
  void (*exit_at_once)(int status, const void* caller) noexcept;
  void (*note_preloading)() noexcept;
  void (*handle_forks)() noexcept;
  void (*after_change_of_signal)(int signal) noexcept;
  void (*hide_our_handler)(struct sigaction& action) noexcept;
  void (*keep_guard_signal_unblocked)(sigset_t& blocked) noexcept;
  decltype(&os::change_signal_stack) change_signal_stack;
  void (*complain)(const char* problem) noexcept;  // It says nothing in a process with no check.
  decltype(&process::journal::note_launch) note_launch;
  void (*note_stay)() noexcept;
  void (*without_own_threads)(FunctionRef<> change) noexcept;

  bool (*owns)(const void* block) noexcept;
  std::size_t (*usable_size)(const void* block, const void* caller) noexcept;
  pf_usage (*total_usage)() noexcept;
  void (*keep_idle_memory)(std::size_t bytes) noexcept;

  decltype(&threads::create) create_thread;
  void (*note_this_thread)() noexcept;
  os::ThreadNote& (*own_note)() noexcept;
  os::ThreadNote* (*note_of)(pthread_t thread) noexcept;

  bool (*ignore)(const void* block) noexcept;
  void (*nest_ignoring)(int change) noexcept;
  void (*add_root_region)(Range region) noexcept;
  bool (*remove_root_region)(Range region) noexcept;
  void (*use_hooks)(process::configuration::FindHooks find) noexcept;
  void (*check_in_place_of_exit)(const void* caller) noexcept;
  bool (*report_unreachable)(const void* caller) noexcept;  // It tells whether anything leaked.
};

extern constinit const Tools tools;

}  // namespace pagefam::api
