#include "stats/large_stack.hpp"

#include <atomic>
#include <memory>

#include "heap/meta.hpp"
#include "os/checker.hpp"
#include "os/memory.hpp"
#include "os/stack.hpp"

namespace pagefam::stats {
namespace {

// libdw takes some 160 KiB to read a line table. Only what is touched costs memory.
constexpr std::size_t kStackBytes = os::kMiB;

// One is kept, since a test suite checks after every test.
constinit std::atomic<void*> spare_stack{nullptr};

void put_stack_by(void* stack) noexcept {
  heap::meta::release(spare_stack.exchange(stack), kStackBytes);
}

}  // namespace

void on_large_stack(os::FunctionRef<> work) {
  // AddressSanitizer and Valgrind would take the switch for an error.
  if (os::top_of_left_stack() != nullptr || os::checker::present()) return work();
  void* spare = spare_stack.exchange(nullptr);
  const std::unique_ptr<void, void (*)(void*)> stack(
      spare != nullptr ? spare : heap::meta::allocate(kStackBytes), put_stack_by);
  if (stack == nullptr) return work();
  os::run_on_stack({static_cast<std::byte*>(stack.get()), kStackBytes}, work);
}

}  // namespace pagefam::stats
