#include "heap/threads/thread_state.hpp"

#include <pthread.h>

#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/life_sign.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap::thread_state {
namespace {

// A sweep runs inside some thread's malloc, so it leaves further idle threads to the next one.
constexpr std::size_t kMostIdleThreadsInASweep = 32;

// The thread that has claimed `life` owns the state.
struct State {
  // Whoever changes this from kNobody may use the slow side of the caches. A sweeper also holds
  // locks::sweep. Taking it acquires, and giving it up releases.
  enum class User : std::uint8_t { kNobody, kItsThread, kSweeper };

  // Gives kNobody on success, and otherwise the user that is in the way.
  User try_enter(User as) noexcept {
    User before = User::kNobody;
    user.compare_exchange_strong(before, as, std::memory_order_acquire);
    return before;
  }
  void leave() noexcept { user.store(User::kNobody, std::memory_order_release); }

  std::uint32_t shard() const noexcept { return thread.shard_bits >> PF_SHARD_SHIFT; }

  void for_each_cache(void (Cache::*act)() noexcept) const noexcept {
    for (Cache* cache = caches; cache != nullptr; cache = cache->next_in_thread) (cache->*act)();
  }

  void set_may_have_cells(bool may) noexcept {
    if (std::exchange(may_have_cells, may) != may) active_threads[shard()] += may ? 1U : -1U;
  }

  void flush() noexcept {
    for_each_cache(&Cache::flush);
    grown_bytes = 0;
    owes_flush = false;
  }

  os::LifeSign life;
  pf_thread thread{};  // The table and the caches in it are made under locks::sweep.
  Cache* caches = nullptr;
  State* next = nullptr;
  std::atomic<User> user{User::kNobody};
  std::size_t grown_bytes = 0;
  bool may_have_cells = false;
  bool is_idle = false;
  bool owes_flush = false;  // A sweep has come by, and may have closed the caches.
};

// The list only grows. Pushing releases, and reading acquires.
constinit std::atomic<State*> states{nullptr};
constinit bool has_lost_caches = false;  // It is set only while the process has one thread.

State* current() noexcept { return static_cast<State*>(locals().state); }

void show_caches() noexcept {
  const bool shows = current() != nullptr && !locals().does_own_work && locals().ignoring == 0;
  locals().caches = shows ? current()->thread : pf_thread{};
}

// Gives false if a signal handler has interrupted this very thread while it was inside.
bool enter(State& state) noexcept {
  for (State::User user;
       (user = state.try_enter(State::User::kItsThread)) != State::User::kNobody;) {
    if (user == State::User::kItsThread) return false;
    const os::Lock wait_for_sweeper(locks::sweep);
  }
  return true;
}

// Takes a state from a thread that has ended or is ending.
void retire(State& state) noexcept {
  if (enter(state)) {
    state.flush();
    state.set_may_have_cells(false);
    state.leave();
  }
  --threads_in_shard[state.shard()];
}

void on_thread_end(void* /*state*/) noexcept {
  // An earlier thread on this stack may have set the key after its own destructors had run.
  if (current() == nullptr) return;
  State& state = *current();
  locals().has_ended = true;
  locals().state = nullptr;
  show_caches();
  retire(state);
  state.life.vacate();
  reserve::purge();
}

State* claim_state() noexcept {
  for (State* state = states.load(std::memory_order_acquire); state != nullptr;
       state = state->next) {
    const os::LifeSign::Claim claim = state->life.try_claim();
    // A thread whose first free comes in its last key destructor never gets on_thread_end.
    if (claim == os::LifeSign::Claim::kAbandoned) retire(*state);
    if (claim != os::LifeSign::Claim::kRefused) return state;
  }
  auto* state = side::create<State>();
  if (state == nullptr) return nullptr;
  state->life.try_claim();
  state->next = states.load(std::memory_order_relaxed);
  while (!states.compare_exchange_weak(state->next, state, std::memory_order_acq_rel)) {
  }
  return state;
}

// Takes the first shard with the fewest threads, so that an ended thread's runs are soon reused.
std::uint32_t join_shard() noexcept {
  const std::span counts = std::span(threads_in_shard).first(settings.shards);
  for (;;) {
    const auto shard =
        std::ranges::min_element(counts, {}, [](auto& count) { return count.load(); });
    std::uint32_t fewest = *shard;
    const bool is_still_fewest =
        std::ranges::all_of(counts, [&](auto& count) { return count >= fewest; });
    if (is_still_fewest && shard->compare_exchange_strong(fewest, fewest + 1))
      return static_cast<std::uint32_t>(shard - counts.begin());
  }
}

bool attach() noexcept {
  static pthread_key_t key;
  static bool has_key;
  static pthread_once_t once = PTHREAD_ONCE_INIT;  // Unlike the lock of a static, it survives fork.
  pthread_once(&once, [] { has_key = pthread_key_create(&key, on_thread_end) == 0; });

  State* state = locals().has_ended ? nullptr : claim_state();
  if (state == nullptr) return false;
  state->thread.shard_bits = join_shard() << PF_SHARD_SHIFT;
  locals().state = state;
  show_caches();
  if (has_key) pthread_setspecific(key, state);  // This comes last, since it may call malloc.
  return true;
}

bool grow_table(State& state, std::uint32_t slot) noexcept {
  PF_ASSERT(locks::sweep.is_held());
  const std::uint32_t bytes = std::bit_ceil(std::max(slot + 1, 32 * Bin::kSlotBytes));
  auto* table = static_cast<char*>(side::allocate(bytes));
  if (table == nullptr) return false;
  const pf_thread old = std::exchange(state.thread, {table, bytes, state.thread.shard_bits});
  std::copy_n(old.table, old.table_bytes, table);
  for (Cache* cache = state.caches; cache != nullptr; cache = cache->next_in_thread)
    cache->ends = pf_detail_cache(&state.thread, address_of(cache->ends) - address_of(old.table));
  show_caches();
  side::release(old.table, old.table_bytes);
  return true;
}

// Gives the cache at a slot, or null if there is none yet.
Cache* find_cache(const State& state, std::uint32_t slot) noexcept {
  if (slot >= state.thread.table_bytes) return nullptr;
  return static_cast<Cache*>(pf_detail_cache(&state.thread, slot)->record);
}

[[gnu::noinline]] Cache* add_cache(State& state, Bin& bin, std::uint32_t slot) noexcept {
  const os::Lock lock(locks::sweep);
  if (slot >= state.thread.table_bytes && !grow_table(state, slot)) return nullptr;
  Cache* cache = Cache::create(*pf_detail_cache(&state.thread, slot), bin);
  if (cache != nullptr) cache->next_in_thread = std::exchange(state.caches, cache);
  return cache;
}

// Calls use(cache) with one of the two caches of a bin. Gives false if the thread cannot have it.
template <class Use>
bool with_cache(Bin& bin, const Run* freed_in, Use use) noexcept {
  if ((current() == nullptr && !attach()) || !enter(*current())) return false;
  State& state = *current();
  if (state.owes_flush) state.flush();
  state.set_may_have_cells(true);
  const bool is_foreign =
      freed_in != nullptr && freed_in->shard.load(std::memory_order_relaxed) != state.shard();
  const std::uint32_t slot = bin.slot + (is_foreign ? Bin::kSlotBytes / 2 : 0);
  Cache* cache = find_cache(state, slot);
  if (cache == nullptr) cache = add_cache(state, bin, slot);
  if (cache != nullptr) use(*cache);
  state.is_idle = false;
  state.leave();
  return cache != nullptr;
}

}  // namespace

pf_cell take(Bin& bin) noexcept {
  pf_cell cell{};
  if (!with_cache(bin, nullptr, [&](Cache& cache) {
        cell = cache.take(current()->shard(), current()->grown_bytes);
      }))
    bin.lend(0, {&cell, 1});
  return cell;
}

[[gnu::noinline]] void keep(Run& run, pf_cell cell) noexcept {
  Bin& bin = run.bin;
  if (!with_cache(bin, &run, [&](Cache& cache) { cache.keep(cell); })) bin.take_back({&cell, 1});
}

void sweep(Sweep which) noexcept {
  const os::Lock lock(locks::sweep);
  State* const first = states.load(std::memory_order_acquire);
  const bool takes_all = which == Sweep::kAllThreads;
  std::size_t closed = 0;
  bool needs_fence = false;
  for (State* state = first; state != nullptr; state = state->next) {
    if (state->try_enter(State::User::kSweeper) != State::User::kNobody) continue;
    const bool is_idle = std::exchange(state->is_idle, true);
    if (which != Sweep::kIdleThreads) state->owes_flush = true;
    if (state->may_have_cells && (takes_all || (is_idle && closed < kMostIdleThreadsInASweep))) {
      state->for_each_cache(&Cache::close);
      state->owes_flush = true;
      ++closed;
      needs_fence = needs_fence || state != current();
    } else {
      state->leave();
    }
  }
  const bool is_fenced = needs_fence && os::fence_other_threads();
  for (State* state = first; state != nullptr; state = state->next) {
    if (state->user.load(std::memory_order_relaxed) != State::User::kSweeper) continue;
    if (is_fenced || state == current()) state->for_each_cache(&Cache::drain);
    state->set_may_have_cells(takes_all);  // A late push may add one, which a trim must find.
    state->leave();
  }
}

std::optional<std::size_t> cached_cells(const Bin& bin) noexcept {
  PF_ASSERT(locks::sweep.is_held());
  if (has_lost_caches) return std::nullopt;
  std::size_t cells = 0;
  for (State* state = states.load(std::memory_order_acquire); state != nullptr;
       state = state->next) {
    for (const std::uint32_t slot : {bin.slot, bin.slot + Bin::kSlotBytes / 2}) {
      if (const Cache* cache = find_cache(*state, slot)) cells += cache->count();
    }
  }
  return cells;
}

bool set_own_work(bool own) noexcept {
  const bool before = std::exchange(locals().does_own_work, own);
  show_caches();
  return before;
}

void nest_ignoring(int change) noexcept {
  locals().ignoring = std::max(locals().ignoring + change, 0);
  show_caches();
}

void after_fork_in_child(bool had_other_threads) noexcept {
  if (had_other_threads) {
    std::ranges::fill(threads_in_shard, 0U);
    std::ranges::fill(active_threads, 0U);
    has_lost_caches = true;
    states = current();
  }
  if (current() == nullptr) return;
  current()->next = nullptr;
  threads_in_shard[current()->shard()] = 1;
  active_threads[current()->shard()] = current()->may_have_cells ? 1 : 0;
  current()->life.reset();  // It was claimed under the parent's thread id.
  current()->life.try_claim();
}

}  // namespace pagefam::heap::thread_state
