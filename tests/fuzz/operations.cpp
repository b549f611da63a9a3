// Fuzzes sequences of heap operations against the model, which throws when the two disagree.
#include "support/model.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  HeapModel model;
  for (size_t at = 0; at + 3 <= size; at += 3) {
    Step{data[at], data[at + 1], data[at + 2]}.apply(model);
    if (at % 24 == 0) model.check();
  }
  model.check();
  model.check_leaks();
  return 0;
}
