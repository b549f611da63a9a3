#include "heap/thread_state.hpp"

#include <pthread.h>

#include "heap/pages/side.hpp"
#include "os/life_sign.hpp"

namespace pagefam::heap::thread_state {
namespace {

constexpr std::size_t kTableBytes = Bin::kMaxBins * sizeof(pf_cache);

// Never written, so it costs no memory. It spares the fast path a test for a new thread.
alignas(pf_cache) char no_caches[kTableBytes];

// Owned by the thread that has claimed `life`. It is handed on when that thread ends.
struct State {
  os::LifeSign life;
  char* table = nullptr;
  Cache* caches = nullptr;
  State* next = nullptr;

  void flush() const noexcept {
    for (Cache* cache = caches; cache != nullptr; cache = cache->next_in_thread) cache->flush();
  }
};

// Only grows. Pushing releases, and reading acquires.
constinit std::atomic<State*> states{nullptr};

[[gnu::tls_model("initial-exec")]] thread_local State* current = nullptr;
[[gnu::tls_model("initial-exec")]] thread_local bool ended = false;

void on_thread_end(void* /*state*/) noexcept {
  // An earlier thread on this stack may have set the key after its own destructors had run.
  if (current == nullptr) return;
  pf_detail_caches = no_caches;
  ended = true;
  current->flush();
  std::exchange(current, nullptr)->life.vacate();
}

// A thread whose first free comes in its last key destructor never gets on_thread_end.
bool try_claim(State& state) noexcept {
  const os::LifeSign::Claim claim = state.life.try_claim();
  if (claim == os::LifeSign::Claim::kAbandoned) state.flush();
  return claim != os::LifeSign::Claim::kRefused;
}

State* claim_state() noexcept {
  for (State* state = states.load(std::memory_order_acquire); state != nullptr;
       state = state->next) {
    if (try_claim(*state)) return state;
  }
  auto* table = static_cast<char*>(side::allocate(kTableBytes));
  State* state = table != nullptr ? side::create<State>() : nullptr;
  if (state == nullptr) {
    side::release(table, kTableBytes);
    return nullptr;
  }
  state->table = table;
  state->life.try_claim();
  state->next = states.load(std::memory_order_relaxed);
  while (!states.compare_exchange_weak(state->next, state, std::memory_order_acq_rel)) {
  }
  return state;
}

bool attach() noexcept {
  static pthread_key_t key;
  static bool has_key;
  static pthread_once_t once = PTHREAD_ONCE_INIT;  // Unlike a static's guard, it survives fork.
  pthread_once(&once, [] { has_key = pthread_key_create(&key, on_thread_end) == 0; });

  current = ended ? nullptr : claim_state();
  if (current == nullptr) return false;
  pf_detail_caches = current->table;
  if (has_key) pthread_setspecific(key, current);  // Last, since it may call malloc.
  return true;
}

}  // namespace

Cache* cache_for(Bin& bin) noexcept {
  if (current == nullptr && !attach()) return nullptr;
  pf_cache& cells = *pf_detail_cache(bin.slot);
  if (cells.owner != nullptr) return static_cast<Cache*>(cells.owner);
  auto* cache = side::create<Cache>(cells, bin);
  if (cache != nullptr) cache->next_in_thread = std::exchange(current->caches, cache);
  return cache;
}

void flush() noexcept {
  for (State* state = states.load(std::memory_order_acquire); state != nullptr;
       state = state->next) {
    if (state == current) {
      state->flush();
    } else if (try_claim(*state)) {
      state->life.vacate();
    }
  }
}

void after_fork_in_child() noexcept {
  states.store(current, std::memory_order_relaxed);
  if (current == nullptr) return;
  current->next = nullptr;
  current->life.reset();  // It was claimed under the parent's thread id.
  current->life.try_claim();
}

}  // namespace pagefam::heap::thread_state

__thread char* pf_detail_caches = pagefam::heap::thread_state::no_caches;
