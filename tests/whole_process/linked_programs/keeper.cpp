// A library that knows nothing of pagefam. It calls back from its static destructor, and has fork
// handlers that allocate.
#include <pthread.h>

#include <mutex>

namespace {

std::mutex lock;

void allocate() {
  char* volatile block = new char[20000];
  delete[] block;
}

struct Keeper {
  Keeper() {
    const auto unlock = [] {
      allocate();
      lock.unlock();
    };
    pthread_atfork([] { lock.lock(); }, unlock, unlock);
  }
  ~Keeper() {
    if (at_end != nullptr) at_end();
  }
  void (*at_end)() = nullptr;
} keeper;

}  // namespace

void call_at_library_end(void (*at_end)()) { keeper.at_end = at_end; }

void allocate_under_library_lock() {
  const std::lock_guard guard(lock);
  allocate();
}
