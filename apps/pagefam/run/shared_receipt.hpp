// The command's side of process/receipt.hpp: whether the program was checked, and what it leaked.
#pragma once

#include <memory>

#include "process/receipt.hpp"

namespace pagefam::command {

class SharedReceipt {
 public:
  // Also names the memory in the environment. Gives null without System V shared memory.
  static std::unique_ptr<SharedReceipt> make();

  process::receipt::State& state() const noexcept { return receipt_->state; }

  // Prints the leaks that the program has left to the command, if any, with types and fields.
  void print_letter(bool is_failing) const;

 private:
  process::receipt::Receipt* receipt_ = nullptr;
  const char* letter_ = nullptr;
};

}  // namespace pagefam::command
