// Has the program's threads write the notes that tell a scan about their stacks. A thread does so
// at its start where the shim sees it created, and otherwise once it has allocated.
#pragma once

#include <pthread.h>

#include "os/thread_note.hpp"

namespace pagefam::api::threads {

using Start = void* (*)(void*);
using Create = int (*)(pthread_t*, const pthread_attr_t*, Start, void*);

// Does the work of pthread_create, through glibc's.
int create(Create original, pthread_t* thread, const pthread_attr_t* attributes, Start start,
           void* argument) noexcept;

// The first must not be called inside malloc.
void note_now() noexcept;
inline void note_at_end() noexcept {
  if (!os::locals.will_write_note) os::write_note_at_end([](void* /*unused*/) { note_now(); });
}

}  // namespace pagefam::api::threads
