#include "heap/thread_state.hpp"

#include <pthread.h>

#include <utility>

#include "heap/pages/reserve.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/life_sign.hpp"
#include "os/scheduler.hpp"

namespace pagefam::heap::thread_state {
namespace {

// An ended thread may leave caches of this size in all to the next one.
constexpr std::size_t kMostBequeathedBytes = 2 * kMiB;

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

  template <class Visit>
  void for_each_cache(Visit visit) const noexcept {
    for (Cache* cache = caches; cache != nullptr; cache = cache->next_in_thread) visit(*cache);
  }

  os::LifeSign life;
  pf_thread* table = nullptr;
  Cache* caches = nullptr;
  State* next = nullptr;
  std::atomic<User> user{User::kNobody};
  bool has_open_caches = false;
  bool is_bequeathed = false;  // Its thread has ended and left cells, and no other has come yet.
};

// The list only grows. Pushing releases, and reading acquires.
constinit std::atomic<State*> states{nullptr};
constinit std::atomic<std::size_t> bequeathed_states{0};

State* current() noexcept { return static_cast<State*>(os::locals.state); }

void show_caches() noexcept {
  pf_detail_thread = current() != nullptr && !os::locals.does_own_work && os::locals.ignoring == 0
                         ? current()->table
                         : &no_caches.header;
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

// Gives false if the state was not bequeathed. The caller has entered it.
bool end_bequest(State& state) noexcept {
  if (state.is_bequeathed) bequeathed_states.fetch_sub(1, std::memory_order_relaxed);
  return std::exchange(state.is_bequeathed, false);
}

void flush_caches(State& state) noexcept {
  state.for_each_cache([](Cache& cache) { cache.flush(); });
  state.has_open_caches = false;
}

// A program that starts a thread for each task would spend more on filling and emptying caches than
// on using them. So a few ended threads leave theirs, until another comes or the next sweep.
void bequeath_caches(State& state) noexcept {
  state.is_bequeathed = true;
  if (bequeathed_states.fetch_add(1, std::memory_order_relaxed) >= settings.shards) {
    end_bequest(state);
    return flush_caches(state);
  }
  std::size_t room = kMostBequeathedBytes;
  state.for_each_cache([&](Cache& cache) { room -= cache.flush_unless_useful(room); });
}

// Takes a state from a thread that has ended or is ending.
void retire(State& state, void (&settle_caches)(State&) noexcept) noexcept {
  if (enter(state)) {
    settle_caches(state);
    state.leave();
  }
  threads_in_shard[state.table->shard].fetch_sub(1, std::memory_order_relaxed);
}

void on_thread_end(void* /*state*/) noexcept {
  // An earlier thread on this stack may have set the key after its own destructors had run.
  if (current() == nullptr) return;
  os::locals.has_ended = true;
  State& state = *current();
  os::locals.state = nullptr;
  show_caches();
  retire(state, bequeath_caches);
  state.life.vacate();
  reserve::purge();
}

// A thread whose first free comes in its last key destructor never gets on_thread_end.
bool try_claim(State& state) noexcept {
  const os::LifeSign::Claim claim = state.life.try_claim();
  if (claim == os::LifeSign::Claim::kAbandoned) retire(state, flush_caches);
  return claim != os::LifeSign::Claim::kRefused;
}

State* claim_state() noexcept {
  for (State* state = states.load(std::memory_order_acquire); state != nullptr;
       state = state->next) {
    if (try_claim(*state)) return state;
  }
  auto* table = static_cast<pf_thread*>(side::allocate(Bin::kTableBytes));
  State* state = table != nullptr ? side::create<State>() : nullptr;
  if (state == nullptr) {
    side::release(table, Bin::kTableBytes);
    return nullptr;
  }
  state->table = table;
  state->life.try_claim();
  state->next = states.load(std::memory_order_relaxed);
  while (!states.compare_exchange_weak(state->next, state, std::memory_order_acq_rel)) {
  }
  return state;
}

// Takes a shard with the fewest threads. Of those it takes the preferred one or else the first, so
// that an ended thread's runs are soon reused.
std::uint8_t join_shard(std::uint8_t preferred) noexcept {
  for (;;) {
    std::uint8_t shard = preferred;
    std::uint32_t fewest = threads_in_shard[shard];
    for (std::size_t other = 0; other < settings.shards; ++other) {
      if (const std::uint32_t count = threads_in_shard[other]; count < fewest)
        shard = static_cast<std::uint8_t>(other), fewest = count;
    }
    if (threads_in_shard[shard].compare_exchange_strong(fewest, fewest + 1)) return shard;
  }
}

// Readies a state that this thread has just claimed.
void move_into(State& state) noexcept {
  pf_thread& table = *state.table;
  const bool has_entered = enter(state);
  const bool inherits = has_entered && end_bequest(state);
  const std::uint8_t preferred = inherits ? table.shard : 0;
  table.shard = join_shard(preferred);
  if (inherits && table.shard != preferred) flush_caches(state);
  look_ahead(table, 0);
  if (has_entered) state.leave();
}

bool attach() noexcept {
  static pthread_key_t key;
  static bool has_key;
  static pthread_once_t once = PTHREAD_ONCE_INIT;  // Unlike the lock of a static, it survives fork.
  pthread_once(&once, [] { has_key = pthread_key_create(&key, on_thread_end) == 0; });

  State* state = os::locals.has_ended ? nullptr : claim_state();
  if (state == nullptr) return false;
  move_into(*state);
  os::locals.state = state;
  show_caches();
  if (has_key) pthread_setspecific(key, current());  // This comes last, since it may call malloc.
  return true;
}

// Calls use(cache) with one of the two caches of a bin. Gives false if the thread cannot have it.
template <class Use>
bool with_cache(Bin& bin, const Run* freed_in, Use use) noexcept {
  if ((current() == nullptr && !attach()) || !enter(*current())) return false;
  const bool is_foreign = freed_in != nullptr && freed_in->shard.load(std::memory_order_relaxed) !=
                                                     current()->table->shard;
  pf_cache& cells = pf_detail_cache(current()->table, bin.slot)[is_foreign ? 1 : 0];
  auto* cache = static_cast<Cache*>(cells.state);
  if (cache == nullptr && (cache = side::create<Cache>(cells, bin)) != nullptr)
    cache->next_in_thread = std::exchange(current()->caches, cache);
  if (cache != nullptr) use(*cache);
  current()->has_open_caches = true;
  current()->leave();
  return cache != nullptr;
}

void sweep_one(State& state, Sweep which) noexcept {
  PF_ASSERT(locks::sweep.is_held());
  if (state.try_enter(State::User::kSweeper) != State::User::kNobody) return;
  if (end_bequest(state)) flush_caches(state);
  bool any_closed = false;
  if (std::exchange(state.has_open_caches, false) || &state == current()) {
    state.for_each_cache([&](Cache& cache) {
      if (which == Sweep::kIdleCaches && cache.is_open() && !cache.was_idle()) {
        state.has_open_caches = true;
      } else if (&state == current()) {
        cache.flush();
      } else if (cache.is_open()) {
        cache.close();
        any_closed = true;
      }
    });
  }
  if (any_closed && os::fence_other_threads()) {
    const bool is_popping = __atomic_load_n(&state.table->is_popping, __ATOMIC_ACQUIRE) != 0;
    state.for_each_cache([&](Cache& cache) { cache.drain_if_closed(is_popping); });
  }
  state.leave();
}

// A fork may have cut another thread off in the middle of a change, so a child drops the states of
// running threads. It keeps its own, and those that ended threads had bequeathed.
void keep_whole_states() noexcept {
  bequeathed_states = 0;
  for (State* next = states.exchange(nullptr); next != nullptr;) {
    State& state = *std::exchange(next, next->next);
    if (&state != current()) {
      if (!state.is_bequeathed || state.user != State::User::kNobody) continue;
      state.life.reset();
      ++bequeathed_states;
    }
    state.for_each_cache([](Cache& cache) { cache.charge_again(); });
    state.next = states.exchange(&state);
  }
}

}  // namespace

// Time passes only on slow paths, since no thread of the library's tends the heap. Idle caches are
// swept once a second, or every few ticks of the clock while other caches want the room.
void do_chores() noexcept {
  constexpr std::uint64_t kSecond = 1000;
  constexpr std::uint64_t kWhenShort = 20;
  static constinit std::atomic<std::uint64_t> swept_at{0};
  static constinit std::atomic<std::uint64_t> decayed_at{0};

  reserve::purge();
  const std::uint64_t now = os::coarse_milliseconds();
  std::uint64_t last = swept_at.load(std::memory_order_relaxed);
  if (now < last + kWhenShort || (now < last + kSecond && !Cache::are_short_of_room())) return;
  if (!swept_at.compare_exchange_strong(last, now)) return;
  sweep(Sweep::kIdleCaches);
  if (last = decayed_at; now >= last + kSecond && decayed_at.compare_exchange_strong(last, now))
    reserve::decay(now - last);
}

pf_cell take(Bin& bin) noexcept {
  pf_cell cell{};
  if (!with_cache(bin, nullptr, [&](Cache& cache) { cell = cache.take(*current()->table); }))
    bin.lend(0, {&cell, 1});
  do_chores();
  return cell;
}

void keep(Run& run, pf_cell cell) noexcept {
  Bin& bin = run.bin;
  if (!with_cache(bin, &run, [&](Cache& cache) { cache.keep(*current()->table, cell); }))
    bin.take_back({&cell, 1});
  do_chores();
}

void sweep(Sweep which) noexcept {
  State* const first = states.load(std::memory_order_acquire);
  for (State* state = first; which == Sweep::kAllCaches && state != nullptr; state = state->next) {
    if (state != current() && try_claim(*state)) state->life.vacate();
  }
  // The lock is let go between threads, so that none of them waits for the whole sweep.
  for (State* state = first; state != nullptr; state = state->next) {
    const os::Lock lock(locks::sweep);
    sweep_one(*state, which);
  }
  Cache::forget_refusals();
  reserve::purge();
}

bool set_own_work(bool own) noexcept {
  const bool before = std::exchange(os::locals.does_own_work, own);
  show_caches();
  return before;
}

bool is_own_work() noexcept { return os::locals.does_own_work; }

void nest_ignoring(int change) noexcept {
  os::locals.ignoring = std::max(os::locals.ignoring + change, 0);
  show_caches();
}

bool is_ignoring() noexcept { return os::locals.ignoring != 0 && !os::locals.does_own_work; }

void after_fork_in_child(bool had_other_threads) noexcept {
  if (had_other_threads) {
    for (auto& count : threads_in_shard) count = 0;
    Cache::reset_budget();
    Bin::count_by_tags();
    keep_whole_states();
  }
  if (current() == nullptr) return;
  threads_in_shard[current()->table->shard] = 1;
  current()->life.reset();  // It was claimed under the parent's thread id.
  current()->life.try_claim();
}

}  // namespace pagefam::heap::thread_state
