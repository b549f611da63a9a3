// Times each workload once. compare.py runs it many times, interleaved with the other allocators.
#include <benchmark/benchmark.h>

#include "workloads.h"

int main(int argc, char** argv) {
  register_types();
  for (const workload_t* workload = workloads; workload->name != nullptr; ++workload) {
    const auto measure = [workload](benchmark::State& state) {
      if (workload->set_up != nullptr) workload->set_up(workload->size);
      size_t pairs = 0;
      while (state.KeepRunning()) pairs += workload->run(workload->size);
      if (workload->tear_down != nullptr) workload->tear_down(workload->size);
      state.SetItemsProcessed(static_cast<int64_t>(pairs));
    };
    benchmark::RegisterBenchmark(workload->name, measure)->Iterations(1)->UseRealTime();
  }
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
