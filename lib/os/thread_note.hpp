// What a scan has to know of a thread's stack. glibc keeps the stack of an ended thread for reuse,
// full of stale pointers, and has no call that lists such stacks. So each thread leaves a note in
// its own thread-local storage, which lies in its stack and lasts exactly as long as that does.
#pragma once

#include <pthread.h>

#include "base/bytes.hpp"
#include "base/function_ref.hpp"
#include "os/locals.hpp"
#include "os/memory_reader.hpp"

namespace pagefam::os {

ThreadNote& own_note() noexcept;
inline bool is_written(const ThreadNote& note) noexcept { return note.seal == ~address_of(&note); }

// Gives all the library's thread-local variables of the thread that has this note.
inline Range locals_around(const ThreadNote& note) noexcept {
  return {reinterpret_cast<const std::byte*>(&note) - offsetof(Locals, note), sizeof(Locals)};
}

// Gives the note of a thread that can be joined, or null if the handle is plainly none.
ThreadNote* note_of(pthread_t thread) noexcept;

// Writes the calling thread's note, if it has none. That calls malloc, and takes a lock that glibc
// may hold around a call of malloc.
void write_note(bool has_glibcs_stack = false) noexcept;

// Has `write` called when this thread ends. This is safe inside malloc.
void write_note_at_end(void (*write)(void*)) noexcept;

// Calls visit(thread, note) for each stack of glibc's that still has its note.
void for_each_note(MemoryReader& reader, FunctionRef<pthread_t, const ThreadNote&> visit);

}  // namespace pagefam::os
