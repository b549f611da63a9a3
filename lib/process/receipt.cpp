#include "process/receipt.hpp"

#include <sys/shm.h>
#include <unistd.h>
#include <atomic>

#include "process/state.hpp"

namespace pagefam::process::receipt {
namespace {

Receipt* shared = nullptr;  // It is written at start.

}  // namespace

void attach() noexcept {
  if (options().receipt < 0 || options().parent != getpid()) return;
  void* memory = shmat(options().receipt, nullptr, 0);
  if (address_of(memory) != UINTPTR_MAX)
    (shared = static_cast<Receipt*>(memory))->state = State::kLoaded;
}

void settle() noexcept {
  if (shared != nullptr && !is_forked()) shared->state = State::kSettled;
}

bool can_send_letter() noexcept {
  return shared != nullptr && !is_forked() && shared->letter >= 0 && !shared->has_letter;
}

bool send_letter(std::initializer_list<std::string_view> parts) noexcept {
  std::size_t bytes = 0;
  for (const std::string_view part : parts) bytes += part.size() + 1;
  // One thread may hit a guard page while another exits.
  static constinit std::atomic<bool> is_taken{false};
  if (!can_send_letter() || bytes > kLetterBytes || is_taken.exchange(true)) return false;
  void* memory = shmat(shared->letter, nullptr, 0);
  if (address_of(memory) == UINTPTR_MAX) return false;
  char* at = static_cast<char*>(memory);
  for (const std::string_view part : parts) at += part.copy(at, part.size()) + 1;
  shmdt(memory);
  return shared->has_letter = true;
}

pid_t outer_process_id() noexcept {
  return shared != nullptr && !is_forked() ? getppid() : getpid();
}

}  // namespace pagefam::process::receipt
