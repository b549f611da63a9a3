#include "leaks/large_stack.hpp"

#include <atomic>
#include <memory>

#include "base/bytes.hpp"
#include "heap/pages/side.hpp"
#include "os/sanitizer.hpp"
#include "os/stack.hpp"

namespace pagefam::leaks {
namespace {

// libdw takes some 160 KiB to read a line table. Only what is touched costs memory.
constexpr std::size_t kStackBytes = kMiB;

// One stack is kept for reuse, since a test suite checks after every test.
constinit std::atomic<void*> spare_stack{nullptr};

void put_stack_by(void* stack) noexcept {
  heap::side::release(spare_stack.exchange(stack), kStackBytes);
}

}  // namespace

void on_large_stack(FunctionRef<> work) {
  // AddressSanitizer and Valgrind would take the switch for an error.
  if (os::top_of_left_stack() != nullptr || os::sanitizer::present()) return work();
  void* spare = spare_stack.exchange(nullptr);
  const std::unique_ptr<void, void (*)(void*)> stack(
      spare != nullptr ? spare : heap::side::allocate(kStackBytes), put_stack_by);
  if (stack == nullptr) return work();
  os::run_on_stack({static_cast<std::byte*>(stack.get()), kStackBytes}, work);
}

}  // namespace pagefam::leaks
