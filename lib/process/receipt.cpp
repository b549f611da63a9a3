#include "process/receipt.hpp"

#include <sys/shm.h>
#include <unistd.h>

#include "process/state.hpp"

namespace pagefam::process::receipt {
namespace {

State* shared = nullptr;  // It is written at start.

}  // namespace

void attach() noexcept {
  if (options().receipt < 0 || options().parent != getpid()) return;
  void* memory = shmat(options().receipt, nullptr, 0);
  if (address_of(memory) != UINTPTR_MAX) *(shared = static_cast<State*>(memory)) = State::kLoaded;
}

void settle() noexcept {
  if (shared != nullptr && !is_forked()) *shared = State::kSettled;
}

pid_t outer_process_id() noexcept {
  return shared != nullptr && !is_forked() ? getppid() : getpid();
}

}  // namespace pagefam::process::receipt
