#include "os/stack.hpp"

#include <ucontext.h>

#include <exception>

#include "os/locals.hpp"

namespace pagefam::os {
namespace {

struct Excursion {
  FunctionRef<> work;
  std::exception_ptr thrown{};
  ucontext_t there{};
  ucontext_t back{};
};

void do_work() noexcept {
  auto& call = *static_cast<Excursion*>(locals.excursion.load());
  try {
    call.work();
  } catch (const std::exception&) {
    call.thrown = std::current_exception();
  }
}

}  // namespace

// This is out of line, so that all its caller's data lies above the excursion.
[[gnu::noinline]] void run_on_stack(std::span<std::byte> stack, FunctionRef<> work) {
  Excursion call{work};
  getcontext(&call.there);
  call.there.uc_stack = {stack.data(), 0, stack.size()};
  call.there.uc_link = &call.back;
  makecontext(&call.there, do_work, 0);
  locals.excursion = &call;
  swapcontext(&call.back, &call.there);
  locals.excursion = nullptr;
  if (call.thrown) std::rethrow_exception(call.thrown);
}

const std::byte* top_of_left_stack() noexcept {
  return reinterpret_cast<const std::byte*>(locals.excursion.load());
}

}  // namespace pagefam::os
