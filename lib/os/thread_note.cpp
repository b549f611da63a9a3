#include "os/thread_note.hpp"

#include "base/hash.hpp"
#include "os/keepers.hpp"
#include "os/memory.hpp"

namespace pagefam::os {
namespace {

// A hash set of the threads that have written a note. A later thread on the same stack has the same
// handle, so the set grows only with the places where stacks have been.
constinit std::array<std::atomic<pthread_t>, 16384> noted_threads{};
constinit std::atomic<bool> anything_noted{false};

// Every thread has its thread-local variables at the same distance from its handle.
std::uintptr_t place_of_note(pthread_t thread) noexcept {
  return thread + (address_of(&locals.note) - pthread_self());
}

void list_thread(pthread_t thread) noexcept {
  constexpr std::size_t kMostProbes = 32;
  anything_noted = true;
  const auto entry = [&](std::size_t probe) -> auto& {
    return noted_threads[((thread * kHashFactor >> 32) + probe) % noted_threads.size()];
  };
  for (std::size_t probe = 0; probe < kMostProbes; ++probe) {
    pthread_t other = 0;
    if (entry(probe).compare_exchange_strong(other, thread) || other == thread) return;
  }
  for (std::size_t probe = 0; probe < kMostProbes; ++probe) {
    pthread_t other = entry(probe);
    if (!is_readable(other) && entry(probe).compare_exchange_strong(other, thread)) return;
  }
}

}  // namespace

ThreadNote& own_note() noexcept { return locals.note; }

ThreadNote* note_of(pthread_t thread) noexcept {
  const std::uintptr_t place = place_of_note(thread);
  return thread != 0 && is_readable(place) ? reinterpret_cast<ThreadNote*>(place) : nullptr;
}

void write_note(bool has_glibcs_stack) noexcept {
  if (locals.note.id != 0) return;
  const ErrnoKeeper keeper;
  locals.note.id = gettid();
  pthread_attr_t attributes;
  // The main thread's stack has a mapping of its own, which the kernel names.
  if (locals.note.id == getpid() || pthread_getattr_np(pthread_self(), &attributes) != 0) return;
  void* lowest = nullptr;
  std::size_t bytes = 0;
  std::size_t guard = 0;
  int state = PTHREAD_CREATE_JOINABLE;
  pthread_attr_getstack(&attributes, &lowest, &bytes);
  pthread_attr_getguardsize(&attributes, &guard);
  pthread_attr_getdetachstate(&attributes, &state);
  pthread_attr_destroy(&attributes);

  locals.note.stack = {static_cast<const std::byte*>(lowest), bytes};
  locals.note.is_supplied = !has_glibcs_stack && guard == 0;  // Only glibc's stacks get guards.
  if (state == PTHREAD_CREATE_DETACHED)
    __atomic_store_n(&locals.note.is_released, true, __ATOMIC_RELAXED);
  // A scan may stop the thread anywhere in here, so the seal comes last.
  __atomic_store_n(&locals.note.seal, ~address_of(&locals.note), __ATOMIC_RELEASE);
  if (!locals.note.is_supplied) list_thread(pthread_self());
}

void write_note_at_end(void (*write)(void*)) noexcept {
  static constinit std::atomic<long> shared_key{-1};
  if (std::exchange(locals.will_write_note, true) || locals.note.id != 0) return;
  if (pthread_key_t key{}; shared_key < 0 && pthread_key_create(&key, write) == 0) {
    if (long none = -1; !shared_key.compare_exchange_strong(none, key)) pthread_key_delete(key);
  }
  if (shared_key >= 0) pthread_setspecific(static_cast<pthread_key_t>(shared_key), &locals.note);
}

void for_each_note(MemoryReader& reader, FunctionRef<pthread_t, const ThreadNote&> visit) {
  if (!anything_noted) return;
  for (const pthread_t thread : noted_threads) {
    if (thread == 0) continue;
    ThreadNote note;
    const std::uintptr_t place = place_of_note(thread);
    if (reader.copy_value(place, note) && note.seal == ~place && !note.is_supplied)
      visit(thread, note);
  }
}

}  // namespace pagefam::os
