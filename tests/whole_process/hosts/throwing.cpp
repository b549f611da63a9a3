// A plugin that relies on its own C++ runtime, for a host that has none.
#include <cstdint>
#include <future>
#include <new>
#include <stdexcept>

#include "../../support/scenario.h"

namespace {

struct alignas(256) Wide {
  char bytes[256];
};
struct Refusal : std::bad_alloc {};

volatile std::size_t too_many = SIZE_MAX / 1024;
void* volatile result;
int handler_calls;

template <class Exception, class Work>
bool throws(Work work) {
  try {
    work();
  } catch (const Exception&) {
    return std::uncaught_exceptions() == 0;
  }
  return false;
}

template <class T>
void run_out_of_memory() {
  const auto plain = [] { result = new T[too_many]; };
  const auto gives_null = [] {
    result = new (std::nothrow) T[too_many];
    return result == nullptr;
  };
  CHECK(throws<std::bad_alloc>(plain) && gives_null());

  handler_calls = 0;
  std::set_new_handler([] {
    if (++handler_calls == 3) std::set_new_handler(nullptr);
  });
  CHECK(throws<std::bad_alloc>(plain) && handler_calls == 3);

  std::set_new_handler([] { ++handler_calls, throw Refusal(); });
  CHECK(throws<Refusal>(plain) && gives_null() && handler_calls == 5);
  std::set_new_handler(nullptr);
}

}  // namespace

extern "C" void run() {
  CHECK(throws<std::logic_error>(
      [] { std::async(std::launch::async, [] { throw std::logic_error("in a task"); }).get(); }));
  run_out_of_memory<char>();
  run_out_of_memory<Wide>();
}
