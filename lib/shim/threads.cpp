// Sees threads created, joined and detached, which tells a scan what counts on their stacks. The
// preload library replaces the functions. With global new alone the linker wraps the program's own
// calls, since a static program could not find a function that it has replaced.
#include <threads.h>

#include "shim/dispatch.hpp"
#include "shim/original.hpp"

namespace {

using namespace pagefam;

// The thread is marked before the call, because afterwards its stack may be another's, or gone.
class Release {
 public:
  explicit Release(pthread_t thread) noexcept : note_(shim::tools().note_of(thread)) {
    shim::tools().own_note().awaited = thread;
    if (note_ != nullptr && __atomic_exchange_n(&note_->is_released, true, __ATOMIC_SEQ_CST))
      note_ = nullptr;
  }
  Release(const Release&) = delete;
  Release& operator=(const Release&) = delete;
  // A join may time out or be cancelled, and the thread can then be joined again.
  ~Release() {
    if (note_ != nullptr) __atomic_store_n(&note_->is_released, false, __ATOMIC_SEQ_CST);
    shim::tools().own_note().awaited = 0;
  }

  int done(int error) noexcept {
    if (error == 0 || error == EINVAL) note_ = nullptr;
    return error;
  }

 private:
  os::ThreadNote* note_;
};

template <class Call, class... Arguments>
int release(Call* call, pthread_t thread, Arguments... arguments) {
  Release marked(thread);
  return marked.done(call(thread, arguments...));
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
