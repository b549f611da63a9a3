#include "api/threads.hpp"

#include <cstdlib>
#include <cstring>

#include "os/thread_note.hpp"
#include "process/start.hpp"

namespace pagefam::api::threads {
namespace {

struct Job {
  Start start;
  void* argument;
};

// glibc gets this in place of the program's argument, which it would keep after the thread's end.
struct Ticket {
  Job job;
  bool has_glibcs_stack;
};

// With global new alone, a scan reads what malloc has freed.
void discard(Ticket* ticket) noexcept {
  explicit_bzero(ticket, sizeof *ticket);
  std::free(ticket);
}

[[gnu::noinline]] Job begin(Ticket* ticket) noexcept {
  const heap::UncancellableOwnWork own_work;
  const Job job = ticket->job;
  os::own_note().argument = job.argument;
  os::write_note(ticket->has_glibcs_stack);
  discard(ticket);
  return job;
}

void* run(void* ticket) {
  const Job job = begin(static_cast<Ticket*>(ticket));
  return job.start(job.argument);
}

// With no stack supplied, glibc gives one that ends at address 0.
bool supplies_stack(const pthread_attr_t* attributes) noexcept {
  void* lowest = nullptr;
  std::size_t bytes = 0;
  if (attributes != nullptr) pthread_attr_getstack(attributes, &lowest, &bytes);
  return lowest != nullptr && address_of(lowest) + bytes != 0;
}

}  // namespace

int create(Create original, pthread_t* thread, const pthread_attr_t* attributes, Start start,
           void* argument) noexcept {
  process::start_heap();
  auto* ticket = [] {
    const heap::UncancellableOwnWork own_work;
    return static_cast<Ticket*>(std::malloc(sizeof(Ticket)));
  }();
  if (ticket == nullptr) return original(thread, attributes, start, argument);
  *ticket = {{start, argument}, !supplies_stack(attributes)};
  const int error = original(thread, attributes, run, ticket);
  if (error != 0) discard(ticket);
  return error;
}

void note_now() noexcept {
  if (os::own_note().id != 0) return;
  const heap::UncancellableOwnWork own_work;
  os::write_note();
  // Its join will not be seen either. glibc keeps its argument beside its result, and the argument
  // of a std::thread has been freed, and would hide whatever leak took its address.
  __atomic_store_n(&os::own_note().is_released, true, __ATOMIC_RELAXED);
}

}  // namespace pagefam::api::threads
