// Sees threads created, joined and detached, which tells a scan what counts on their stacks. The
// preload library replaces the functions. With global new alone the linker wraps the program's own
// calls, since a static program could not find a function that it has replaced.
#include <threads.h>

#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

// Ends a wait for a thread. `note` is that thread's, or null if the thread stays released.
void end_release(void* note) noexcept {
  if (note != nullptr)
    __atomic_store_n(&static_cast<os::ThreadNote*>(note)->is_released, false, __ATOMIC_SEQ_CST);
  shim::tools().own_note().awaited = 0;
}

// Gives the thread's note, or null if it has none or was released before.
os::ThreadNote* begin_release(pthread_t thread) noexcept {
  os::ThreadNote* note = shim::tools().note_of(thread);
  shim::tools().own_note().awaited = thread;
  return note != nullptr && !__atomic_exchange_n(&note->is_released, true, __ATOMIC_SEQ_CST)
             ? note
             : nullptr;
}

// The thread is marked before the call, because afterwards its stack may be another's, or gone. A
// join may time out or be cancelled, and the thread can then be joined again.
template <class Call, class... Arguments>
int release(Call* call, pthread_t thread, Arguments... arguments) {
  os::ThreadNote* volatile const note = begin_release(thread);
  volatile int error = 0;
  pthread_cleanup_push(end_release, note);
  error = call(thread, arguments...);
  pthread_cleanup_pop(0);
  end_release(error == 0 || error == EINVAL ? nullptr : note);
  return error;
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)
#if PAGEFAM_PRELOAD

namespace {

using Time = const timespec*;
constinit shim::Original<std::remove_pointer_t<api::threads::Create>> create("pthread_create");
constinit shim::Original<int(pthread_t)> detach("pthread_detach");
constinit shim::Original<int(pthread_t, void**)> join("pthread_join");
constinit shim::Original<int(pthread_t, void**)> try_join("pthread_tryjoin_np");
constinit shim::Original<int(pthread_t, void**, Time)> timed_join("pthread_timedjoin_np");

int as_c11(int error) noexcept {
  return error == 0 ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}

[[gnu::constructor]] void look_up_thread_calls() noexcept {
  create.get(), detach.get(), join.get(), try_join.get(), timed_join.get();
}

}  // namespace

extern "C" {

PF_API int pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                          api::threads::Start start, void* argument) noexcept {
  return shim::tools().create_thread(create.get(), thread, attributes, start, argument);
}
PF_API int pthread_detach(pthread_t thread) noexcept { return release(detach.get(), thread); }
PF_API int pthread_join(pthread_t thread, void** result) {
  return release(join.get(), thread, result);
}
PF_API int pthread_tryjoin_np(pthread_t thread, void** result) noexcept {
  return release(try_join.get(), thread, result);
}
PF_API int pthread_timedjoin_np(pthread_t thread, void** result, Time limit) {
  return release(timed_join.get(), thread, result, limit);
}

#if __GLIBC_PREREQ(2, 31)
PF_API int pthread_clockjoin_np(pthread_t thread, void** result, clockid_t clock, Time limit) {
  static constinit shim::Original<int(pthread_t, void**, clockid_t, Time)> original(
      "pthread_clockjoin_np");
  return release(original.get(), thread, result, clock, limit);
}
#endif

// A C11 thread is a POSIX one whose result is an int, in the low half of the same register.
PF_API int thrd_create(thrd_t* thread, thrd_start_t start, void* argument) {
  const auto as_posix = reinterpret_cast<api::threads::Start>(reinterpret_cast<void*>(start));
  return as_c11(pthread_create(thread, nullptr, as_posix, argument));
}
PF_API int thrd_detach(thrd_t thread) { return as_c11(release(detach.get(), thread)); }
PF_API int thrd_join(thrd_t thread, int* result) {
  void* whole = nullptr;
  const int error = release(join.get(), thread, &whole);
  if (error == 0 && result != nullptr) *result = static_cast<int>(address_of(whole));
  return as_c11(error);
}

}  // extern "C"

#else

extern "C" {

decltype(pthread_create) __real_pthread_create;
decltype(pthread_detach) __real_pthread_detach;
decltype(pthread_join) __real_pthread_join;

// They are weak, so that a program may wrap the same functions.
[[gnu::weak]] int __wrap_pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                                        api::threads::Start start, void* argument) noexcept {
  return shim::tools().create_thread(__real_pthread_create, thread, attributes, start, argument);
}
[[gnu::weak]] int __wrap_pthread_detach(pthread_t thread) noexcept {
  return release(__real_pthread_detach, thread);
}
[[gnu::weak]] int __wrap_pthread_join(pthread_t thread, void** result) {
  return release(__real_pthread_join, thread, result);
}

}  // extern "C"

#endif
// NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)
