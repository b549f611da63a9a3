// How `pagefam run` learns whether the program was checked. The two share a little System V
// memory, which needs no descriptor, path or privilege, so nothing that a daemon gives up loses it.
#pragma once

#include <sys/types.h>
#include <initializer_list>
#include <string_view>

namespace pagefam::process::receipt {

enum class State : int { kNeverLoaded, kLoaded, kSettled };

struct Receipt {
  State state;
  int letter;  // It is the id of further memory, of kLetterBytes, or -1.
  bool has_letter;
};

// A process that has leaked leaves its report in the letter, and the command adds types and prints
// it. A letter has the JSON, the text about the leaks, and the text after that. Each ends with a
// null character. Only the part that is written takes memory.
inline constexpr std::size_t kLetterBytes = std::size_t{64} << 20;

// This is the status for a run whose check could not be made. env and timeout use it likewise.
inline constexpr int kCannotCheck = 125;

// The preload library calls this at start. A check without it says nothing of malloc.
void attach() noexcept;

// Notes that the process has given its verdict, or has said why it has none.
void settle() noexcept;

bool can_send_letter() noexcept;
// Gives false if the letter cannot be reached, as after a change of user, or is too small.
bool send_letter(std::initializer_list<std::string_view> parts) noexcept;

// Gives the id by which the process's starter knows it, which may be that of `pagefam run`.
pid_t outer_process_id() noexcept;

}  // namespace pagefam::process::receipt
