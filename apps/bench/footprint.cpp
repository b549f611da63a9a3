// Memory, and how costs grow. Each experiment needs a process of its own, and prints lines of
// "label<TAB>figure".
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstring>
#include <fstream>
#include <map>
#include <random>
#include <string>
#include <thread>
#include <vector>

#ifdef BENCH_MALLOC
#include <malloc.h>

#include "on_malloc.h"
#else
#include <pagefam/xmalloc.h>
#endif

namespace {

template <std::size_t kSize>
struct Object {
  std::uint32_t words[kSize / 4];
};

void print(const std::string& label, double figure) {
  std::printf("%s\t%.4g\n", label.c_str(), figure);
}

double resident_bytes() {
  std::ifstream rollup("/proc/self/smaps_rollup");
  std::string word;
  while (rollup >> word && word != "Anonymous:") {
  }
  double kib = 0;
  rollup >> kib;
  return kib * 1024;
}

template <class T>
void* new_written() {
  return std::memset(xmalloc(T, 1), 1, sizeof(T));
}

void fill(std::vector<void*>& objects) {
  PF_REGISTER(Object<24>);
  PF_REGISTER(Object<36>);
  PF_REGISTER(Object<56>);
  for (std::size_t i = 0; i < objects.size(); ++i) {
    objects[i] = i % 3 == 0   ? new_written<Object<24>>()
                 : i % 3 == 1 ? new_written<Object<36>>()
                              : new_written<Object<56>>();
  }
}

void fill_and_free(bool shuffled) {
  std::vector<void*> objects(6'000'000);
  const double before = resident_bytes();
  fill(objects);
  const double full = resident_bytes() - before;
  if (shuffled) std::shuffle(objects.begin(), objects.end(), std::mt19937(1));
  for (void* object : objects) xfree(object);
  if (!shuffled)
    print("bytes for each of 6 million objects", full / static_cast<double>(objects.size()));
  print(shuffled ? "% resident after random frees" : "% resident after frees in order",
        100 * (resident_bytes() - before) / full);
#ifndef BENCH_MALLOC
  pf_trim();
  if (shuffled) print("% resident after pf_trim", 100 * (resident_bytes() - before) / full);
#endif
}

void short_lived_threads() {
  const auto run = [](int threads) {
    for (int i = 0; i < threads; ++i) {
      std::thread([] {
        std::vector<void*> objects(600);
        fill(objects);
        for (void* object : objects) xfree(object);
      }).join();
    }
    return resident_bytes();
  };
  const double warm = run(100);
  print("KiB gained over 10,000 threads", (run(10'000) - warm) / 1024);
}

void long_handoff() {
  constexpr int kRounds = 10'000;
  std::vector<void*> objects(2000);
  std::atomic<bool> full{false};
  std::thread consumer([&] {
    for (int round = 0; round < kRounds; ++round) {
      while (!full) std::this_thread::yield();
      for (void* object : objects) xfree(object);
      full = false;
    }
  });
  double warm = 0;
  for (int round = 0; round < kRounds; ++round) {
    if (round == kRounds / 100) warm = resident_bytes();
    if (round == kRounds - 1)
      print("KiB gained over 20 million handoffs", (resident_bytes() - warm) / 1024);
    fill(objects);
    full = true;
    while (full) std::this_thread::yield();
  }
  consumer.join();
}

#ifndef BENCH_MALLOC

template <class Work>
double seconds_for(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

pf_family* numbered_family(std::size_t number) {
  return pf_register(("type" + std::to_string(number)).c_str(), 40, 8);
}

void many_families() {
  constexpr std::size_t kFamilies = 10'000;
  const double before = resident_bytes();
  for (std::size_t i = 0; i < kFamilies; ++i)
    pf_ignore(std::memset(pf_alloc(numbered_family(i), 1), 1, 40));
  print("KiB for each of 10,000 families", (resident_bytes() - before) / kFamilies / 1024);
  std::ifstream maps("/proc/self/maps");
  print("mappings with 10,000 families",
        static_cast<double>(std::count(std::istreambuf_iterator<char>(maps), {}, '\n')));
}

void growth() {
  constexpr std::size_t kSteps = 2'000'000;
  std::minstd_rand random(1);
  const auto time_steps = [&](const std::string& label, auto step) {
    const auto run = [&] {
      for (std::size_t i = 0; i < kSteps; ++i) step();
    };
    run();
    print("ns a pair with " + label, seconds_for(run) * 1e9 / kSteps);
  };
  for (const std::size_t count : {100U, 1000U, 10'000U}) {
    std::vector<pf_family*> families;
    for (std::size_t i = 0; i < count; ++i) families.push_back(numbered_family(i));
    time_steps(std::to_string(count) + " families",
               [&] { pf_free(pf_alloc(families[random() % count], 1)); });
  }
  for (const std::size_t count : {1000U, 10'000U, 100'000U}) {
    pf_family* family = numbered_family(1'000'000 + count);
    pf_pin_to_blocks(family);
    std::vector<void*> blocks(2 * count);
    for (void*& block : blocks) block = pf_alloc(family, 1);
    for (std::size_t i = 0; i < count; ++i) pf_free(blocks[2 * i]);
    time_steps(std::to_string(count) + " free blocks", [&] { pf_free(pf_alloc(family, 1)); });
    pf_release_family(family);
  }
}

void reports() {
  std::vector<void*> objects(10'000'000);
  fill(objects);
  pf_set_log_callback([](pf_log_level, const char*, void*) {}, nullptr);
  print("ms for the table of 10 million", 1e3 * seconds_for([] { pf_print_usage(nullptr); }));
  print("ms for the leak report of 10 million", 1e3 * seconds_for(pf_report_leaks));
  for (std::size_t i = 1; i < objects.size(); ++i)
    std::memcpy(objects[i - 1], &objects[i], sizeof(void*));
  print("ms for the same as one list", 1e3 * seconds_for(pf_report_leaks));
  print("us for each of 100,000 scopes beside them", 10 * seconds_for([] {
                                                       for (int i = 0; i < 100'000; ++i) {
                                                         pf_scope scope = pf_scope_open();
                                                         xfree(new_written<Object<24>>());
                                                         if (pf_scope_leaked_blocks(&scope) != 0)
                                                           std::abort();
                                                         pf_scope_close(&scope);
                                                       }
                                                     }));
  for (void* object : objects) xfree(object);
}

#endif

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, void (*)()> experiments{
      {"in_order", [] { fill_and_free(false); }},
      {"shuffled", [] { fill_and_free(true); }},
      {"threads", short_lived_threads},
      {"handoff", long_handoff},
#ifndef BENCH_MALLOC
      {"families", many_families},
      {"growth", growth},
      {"reports", reports},
#endif
  };
  if (argc == 2 && experiments.contains(argv[1])) {
    experiments.at(argv[1])();
    return 0;
  }
  for (const auto& experiment : experiments) std::puts(experiment.first.c_str());
}
