// Tests that counts and reports stay exact while threads share a family.
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <barrier>
#include <climits>
#include <numeric>
#include <random>

#include "heap/threads/thread_state.hpp"
#include "leaks/census.hpp"
#include "support/support.hpp"

namespace {

TEST(Threads, CountsAreExactAfterFreesFromAnotherThread) {
  pf_family* family = fresh_family(40);
  const auto blocks = allocate_many(family, 30000);
  std::atomic<int> phase{0};
  std::thread consumer([&] {
    free_all({blocks.begin(), blocks.begin() + 20001});
    for (phase = 1; phase != 2;) std::this_thread::yield();
  });
  while (phase != 1) std::this_thread::yield();
  EXPECT_EQ(pf_family_usage(family).live_blocks, 9999U);
  EXPECT_EQ(flaw_of(family), "");
  phase = 2;
  consumer.join();
  EXPECT_EQ(pf_release_family(family), 9999U);
}

TEST(Threads, ShortLivedOnesPileNothingUp) {
  pf_family* family = fresh_family(64);
  for (int i = 0; i < 200; ++i) std::thread([&] { free_all(allocate_many(family, 300)); }).join();
  EXPECT_LE(run_count(family), 1U);
  EXPECT_LT(pf_family_usage(family).committed_bytes, 200000U);
  pf_trim();
  EXPECT_EQ(run_count(family), 0U);
}

TEST(Threads, OneThatEndsWithManyFreesLeavesNoCells) {
  pf_family* family = fresh_family(64);
  pf_trim();
  std::thread([&] {
    auto blocks = allocate_many(family, 20000);
    std::ranges::shuffle(blocks, std::mt19937(1));
    free_all(blocks);
  }).join();
  EXPECT_EQ(run_count(family), 0U);
}

// Frees a large table in random order, and uses some temporaries after each free.
static void tear_down_with_temporaries(pf_family* family, size_t count, size_t temporaries) {
  auto blocks = allocate_many(family, count);
  std::ranges::shuffle(blocks, std::mt19937(1));
  for (void* block : blocks) {
    pf_free(block);
    if (block == blocks[count / 2]) pf_trim();  // The sweep of each second does the same to caches.
    free_all(allocate_many(family, temporaries));
  }
}

TEST(Caches, TemporariesAmongManyFreesDoNotMakeOneGrow) {
  for (size_t count = 100000; count < 104000; count += 1000) {
    pf_family* family = fresh_family(256);
    tear_down_with_temporaries(family, count, 4);
    EXPECT_LE(run_count(family), 128U) << count;
  }
}

static size_t cells_in_caches(pf_family* family) {
  size_t cells = 0;
  inside(family).for_each_bin(
      [&](const auto& bin) { cells += *pagefam::heap::thread_state::cached_cells(bin); });
  return cells;
}

// Gives the most cells that are cached between rounds, each of which builds and drops so many.
static size_t cached_after_rounds(size_t bytes, size_t cells) {
  pf_family* family = fresh_family(bytes);
  size_t most = 0;
  pf_trim();
  for (int round = 0; round < 30; ++round) {
    free_all(allocate_many(family, cells));
    most = std::max(most, cells_in_caches(family));
  }
  return most;
}

TEST(Caches, GrowToFitWhatIsBuiltAndDroppedAndNoFurtherThanTheirBound) {
  EXPECT_GE(cached_after_rounds(48, 3000), 3000U);
  EXPECT_LE(cached_after_rounds(48, 30000), 27000U);
  EXPECT_LE(cached_after_rounds(48, 200000) * 48, pagefam::heap::settings.reserve_bytes / 2);
}

TEST(Caches, OneThatHasGrownKeepsAllTheCellsOfARound) {
  for (const size_t cells : {15000U, 17000U, 20000U}) {
    pf_family* family = fresh_family(16);
    pf_trim();
    size_t whole_rounds = 0;  // The sweep of each second spoils a round or two.
    for (int round = 0; round < 30; ++round) {
      free_all(allocate_many(family, cells));
      whole_rounds += cells_in_caches(family) >= cells ? 1 : 0;
    }
    EXPECT_GE(whole_rounds, 20U) << cells;
  }
}

TEST(Caches, BatchesDoNotGrowWithTheAgeOfAThreadThatNeedsOneCell) {
  pf_family* family = hot_family(64);
  for (int flush = 0; flush < 300; ++flush) {
    pf_trim();
    pf_free(pf_alloc(family, 1));
  }
  EXPECT_LE(cells_in_caches(family), 1U);
}

// While this lives, every shard counts so many more active threads. Real ones might be found idle.
class Bystanders {
 public:
  explicit Bystanders(uint32_t in_each_shard) : in_each_shard_(in_each_shard) {
    add(in_each_shard_);
  }
  ~Bystanders() { add(-in_each_shard_); }

 private:
  static void add(uint32_t threads) {
    for (auto& count : pagefam::heap::threads_in_shard) count += threads;
    for (auto& count : pagefam::heap::active_threads) count += threads;
  }

  const uint32_t in_each_shard_;
};

static size_t all_active_threads() {
  const auto& counts = pagefam::heap::active_threads;
  return std::accumulate(counts.begin(), counts.end(), size_t{0});
}

TEST(Caches, IdleThreadsGiveUpTheirShareOfWidthAndNotOfGrowth) {
  namespace heap = pagefam::heap;
  pf_family* family = hot_family(64);
  const size_t count = 8 * heap::settings.shards;
  const auto sweep_the_idle = [&] {
    for (size_t sweep = 0; sweep <= count; ++sweep)
      heap::thread_state::sweep(heap::thread_state::Sweep::kIdleThreads);
  };
  // These calls reach the thread's caches, and never start a sweep.
  void* const block = pf_alloc(family, 1);
  heap::Run& run = heap::Run::of(block);
  const auto use_a_cache = [&] {
    const pf_cell cell = heap::thread_state::take(run.bin);
    heap::thread_state::keep(heap::Run::of(cell.data), cell);
  };
  sweep_the_idle();
  std::barrier step(static_cast<ptrdiff_t>(count + 1));
  std::vector<std::jthread> threads(count);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (int round = 0; round < 2; ++round) {
        use_a_cache();
        step.arrive_and_wait();
        step.arrive_and_wait();
      }
    });
  }
  step.arrive_and_wait();
  EXPECT_EQ(all_active_threads(), count);
  sweep_the_idle();
  EXPECT_EQ(all_active_threads(), 0U);
  EXPECT_GE(cached_after_rounds(100000, 100), 8U);
  EXPECT_LE(cached_after_rounds(48, 10000), 27000U / 8);
  sweep_the_idle();
  step.arrive_and_wait();
  step.arrive_and_wait();
  EXPECT_EQ(all_active_threads(), count);
  step.arrive_and_wait();
  threads.clear();
  EXPECT_EQ(all_active_threads(), 0U);
  pf_free(block);
}

TEST(Caches, TheThreadsOfAShardDivideWhatTheyMayKeep) {
  const Bystanders others(8);
  EXPECT_GE(cached_after_rounds(48, 1500), 1500U);
  EXPECT_LE(cached_after_rounds(48, 10000), 27000U / 8);
  // This is an eighth of the 1 MiB that a cache may widen to, and of the 8 MiB of growth.
  EXPECT_LE(cached_after_rounds(65536, 100) * 65536, 9U * 1024 * 1024 / 8);
  EXPECT_EQ(cached_after_rounds(500000, 100), 0U);
}

TEST(Caches, AmongManyThreadsOnlyABusyOneKeepsLargeCells) {
  const Bystanders others(2);
  pf_family* large = hot_family(100000);
  // The sweep of each second may fall into a try, but not into all of them.
  const auto most_cached_after = [&](int pairs) {
    size_t most = 0;
    for (int tries = 0; tries < 3; ++tries) {
      pf_trim();
      for (int pair = 0; pair < pairs; ++pair) pf_free(pf_alloc(large, 1));
      most = std::max(most, cells_in_caches(large));
    }
    return most;
  };
  EXPECT_EQ(most_cached_after(200), 0U);
  EXPECT_GT(most_cached_after(600), 0U);
}

TEST(Caches, ABusyThreadKeepsThemWhileTheRunsGrow) {
  pf_family* family = hot_family(64);
  size_t kept = 0;
  // The sweep of each second may fall into a round, but not into all of them.
  for (int round = 0; round < 5; ++round) {
    pf_family* growing = fresh_family(500000);
    pf_free(pf_alloc(family, 1));
    allocate_many(growing, 100);
    kept += run_count(family);
    pf_release_family(growing);
  }
  EXPECT_GT(kept, 0U);
}

TEST(Forks, AChildCountsNoCellsThatOtherThreadsWereMoving) {
  pf_family* family = hot_family(40);
  const std::jthread churner([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) free_all(allocate_many(family, 60000));
  });
  for (int round = 0; round < 100; ++round) {
    const pid_t child = fork();
    if (child == 0) {
      pf_release_family(family);
      _exit(pf_family_usage(family).live_blocks == 0 ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    ASSERT_EQ(status, 0) << round;
  }
}

// This test is outside the Threads suite, which runs under ThreadSanitizer, because the sanitizer
// has already dropped its state for a thread when the last round of key destructors runs.
TEST(KeyDestructors, AThreadThatFreesOnlyInItsLastOneStrandsNothing) {
  static pthread_key_t key;
  static std::vector<void*> blocks;
  pf_family* family = hot_family(64);
  blocks = allocate_many(family, 100);
  pthread_key_create(&key, [](void* value) {
    const auto round = reinterpret_cast<intptr_t>(value);
    if (round == PTHREAD_DESTRUCTOR_ITERATIONS) return free_all(blocks);
    pthread_setspecific(key, reinterpret_cast<void*>(round + 1));
  });
  std::thread([] { pthread_setspecific(key, reinterpret_cast<void*>(1)); }).join();
  pf_trim();
  EXPECT_EQ(pf_family_usage(family).committed_bytes, 0U);
  pthread_key_delete(key);
}

struct token {
  uint64_t stamp;
  uint64_t count;
};

token* stamped(token* tokens, uint64_t count) {
  tokens[0] = {~reinterpret_cast<uint64_t>(tokens), count};
  tokens[count - 1].stamp = tokens[0].stamp;
  return tokens;
}

// Threads swap blocks through shared slots, while another reports, trims and opens scopes.
// STRESS_OPERATIONS sets the length, for a long run by hand.
TEST(Threads, ManyShareBlocksWhileOneInspects) {
  const char* wanted = std::getenv("STRESS_OPERATIONS");
  const uint64_t operations = wanted != nullptr ? std::stoull(wanted) : 1'600'000;
  constexpr uint64_t kThreads = 16;
  constexpr uint64_t kWaves = 4;
  pf_family* family = PF_REGISTER(token);
  std::vector<std::atomic<token*>> slots(4096);
  std::atomic<uint64_t> corrupt{0};
  const auto work = [&](uint64_t seed) {
    std::mt19937_64 random(seed);
    for (uint64_t i = 0; i < operations / kThreads / kWaves / 2; ++i) {
      const uint64_t dice = random();
      const uint64_t count = dice % 4 != 0 ? 1 : 1 + (dice >> 8) % (dice % 256 != 0 ? 40 : 2000);
      token* fresh =
          dice % 16 == 1 ? xrealloc(xmalloc(token, 3), token, count) : xmalloc(token, count);
      token* old = slots[(dice >> 32) % slots.size()].exchange(stamped(fresh, count));
      if (old != nullptr && (old->stamp != ~reinterpret_cast<uint64_t>(old) ||
                             old[old->count - 1].stamp != old->stamp))
        ++corrupt;
      xfree(old);
    }
  };

  std::atomic<bool> done{false};
  std::thread inspector([&] {
    const CapturedLog log;
    for (int round = 0; round == 0 || !done; ++round) {
      std::this_thread::sleep_for(std::chrono::milliseconds(round < 50 ? 2 : 100));
      EXPECT_EQ(pf_validate(), 1) << log.text();
      pf_print_usage(nullptr);
      pf_trim();
      const pagefam::LeakScope scope;
      pf_report_leaks();
      scope.leaked_blocks();
    }
  });
  for (uint64_t wave = 0; wave < kWaves; ++wave) {
    std::vector<std::jthread> threads;
    for (uint64_t i = 0; i < kThreads; ++i) threads.emplace_back(work, wave * kThreads + i);
  }
  done = true;
  inspector.join();

  EXPECT_EQ(corrupt, 0U);
  EXPECT_EQ(pf_family_usage(family).live_blocks, slots.size());
  EXPECT_EQ(flaw_of(family), "");
  for (token* block : slots) xfree(block);
  pf_trim();
  EXPECT_EQ(pf_family_usage(family).committed_bytes, 0U);
}

TEST(Threads, ACensusCountsWhatStaysWhilePagesComeAndGo) {
  pf_family* steady = fresh_family(24);
  pf_family* busy = fresh_family(200);
  const auto kept = allocate_many(steady, 5000);
  std::atomic<bool> is_done{false};
  const auto churn = [&] {
    while (!is_done) {
      void* large = pf_alloc(busy, 6000);
      free_all(allocate_many(busy, 2000));
      pf_free(large);
      pf_trim();
    }
  };
  const std::array<std::jthread, 2> threads{std::jthread(churn), std::jthread(churn)};
  // A census is slow in a process where earlier tests have made millions of origins.
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(5);
  for (int rounds = 0; rounds < 4 || (rounds < 200 && std::chrono::steady_clock::now() < end);
       ++rounds) {
    using pagefam::leaks::Vtables;
    std::size_t blocks = 0;
    for (const auto& entry :
         take_census(rounds % 2 != 0 ? Vtables::kAlways : Vtables::kIfNewIsUsed).entries)
      blocks += entry.family == inside(steady).name ? entry.amount.blocks : 0;
    EXPECT_EQ(blocks, kept.size());
  }
  is_done = true;
  free_all(kept);
}

TEST(Threads, ACensusNeverTakesASizeFromACellThatHasJustBeenFreed) {
  pf_family* family = fresh_family(8);
  std::atomic<bool> is_done{false};
  const std::jthread churn([&] {
    while (!is_done) {
      std::array<void*, 100> blocks;
      for (void*& block : blocks) block = pf_alloc(family, 5);
      for (void* block : blocks) pf_free(block);
    }
  });
  std::size_t wrong = 0;
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(500);
  while (std::chrono::steady_clock::now() < end) {
    for (const auto& entry : pagefam::leaks::take_census().entries)
      wrong += entry.family == inside(family).name && entry.amount.bytes != 40 * entry.amount.blocks
                   ? 1
                   : 0;
  }
  is_done = true;
  EXPECT_EQ(wrong, 0U);
}

TEST(Threads, AScopeCoversOtherThreads) {
  pf_family* family = hot_family(16);
  const pagefam::LeakScope scope;
  void* block = nullptr;
  std::thread([&] { block = pf_alloc(family, 1); }).join();
  EXPECT_EQ(scope.leaked_blocks(), 1U);
  pf_free(block);
  EXPECT_EQ(scope.leaked_blocks(), 0U);
}

TEST(Threads, AReportNeverSeesAHalfWrittenTag) {
  pf_family* family = PF_REGISTER(token);
  free_all(allocate_many(family, kHot));
  std::atomic<bool> done{false};
  std::atomic<bool> started{false};
  std::string place;
  std::thread worker([&] {
    token* block = nullptr;
    place = here(block = xmalloc(token, 1));
    for (started = true; !done;) block = xrealloc(block, token, 1);
    xfree(block);
  });
  while (!started) std::this_thread::yield();
  std::set<int> lines;
  for (int i = 0; i < 300; ++i) {
    for (const auto& leak : leaks_now()) lines.insert(leak.location.site.line);
  }
  done = true;
  worker.join();
  const int first = std::stoi(place.substr(place.rfind(':') + 1));
  EXPECT_THAT(lines, AllOf(Not(testing::IsEmpty()), testing::IsSubsetOf({first, first + 1})));
}

}  // namespace

TEST(Threads, ACellFromAnotherThreadsRunIsNotReusedHere) {
  pf_family* family = hot_family(16);
  void* theirs = pf_alloc(family, 1);
  std::thread([&] {
    pf_free(pf_alloc(family, 1));
    pf_free(theirs);
    void* own = pf_alloc(family, 1);
    EXPECT_NE(&pagefam::heap::Run::of(own), &pagefam::heap::Run::of(theirs));
    pf_free(own);
  }).join();
}

TEST(Threads, TheFreeCellsThatAnEndedOneLeftAreUsedByOthers) {
  pf_family* family = hot_family(64);
  std::vector<void*> blocks;
  std::thread([&] { blocks = allocate_many(family, 50000); }).join();
  for (size_t i = 0; i < blocks.size(); ++i) {
    if (i % 10 != 0) pf_free(blocks[i]);
  }
  const size_t runs = run_count(family);
  allocate_many(family, 40000);
  EXPECT_LE(run_count(family), runs + 1);
  EXPECT_EQ(flaw_of(family), "");
  EXPECT_EQ(pf_release_family(family), 45000U);
}

TEST(Threads, TrimTakesBackWhatAnIdleOneHasCached) {
  pf_family* small = fresh_family(100);
  pf_family* large = fresh_family(100000);
  std::atomic<int> phase{0};
  std::thread worker([&] {
    for (const int wanted : {2, 3}) {
      for (int round = 0; round < 5; ++round) {
        free_all(allocate_many(small, 3000));
        free_all(allocate_many(large, 20));
      }
      for (phase = wanted == 2 ? 1 : 3; phase != wanted;) std::this_thread::yield();
    }
  });
  while (phase != 1) std::this_thread::yield();
  EXPECT_GT(std::min(run_count(small), run_count(large)), 2U);
  pf_trim();
  EXPECT_EQ(run_count(small), 0U);
  EXPECT_EQ(run_count(large), 0U);
  EXPECT_EQ(flaw_of(small) + flaw_of(large), "");
  phase = 2;
  worker.join();
  EXPECT_EQ(flaw_of(small) + flaw_of(large), "");
}

// A cell that was both swept and popped would soon be handed to two threads at once.
TEST(Threads, SweepingCachesThatAreInUseLosesAndDoublesNothing) {
  pf_family* family = fresh_family(sizeof(size_t));
  std::atomic<bool> done{false};
  std::atomic<size_t> corrupt{0};
  const auto work = [&](size_t mark) {
    for (size_t round = 0; !done; ++round) {
      std::array<size_t*, 3> held{};
      for (size_t*& cell : held)
        *(cell = static_cast<size_t*>(pf_alloc(family, mark % 2 == 0 ? 1 : 2000))) = mark;
      for (size_t* cell : held) corrupt += std::exchange(*cell, 0) != mark ? 1 : 0;
      for (size_t i = 0; i < held.size(); ++i) xfree(held[(i + round) % held.size()]);
    }
  };
  {
    std::vector<std::jthread> threads;
    for (size_t mark = 1; mark <= 12; ++mark) threads.emplace_back(work, mark);
    const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    while (std::chrono::steady_clock::now() < end) pf_trim();
    done = true;
  }
  EXPECT_EQ(corrupt, 0U);
  EXPECT_EQ(flaw_of(family), "");
  pf_trim();
  EXPECT_EQ(run_count(family), 0U);
}
