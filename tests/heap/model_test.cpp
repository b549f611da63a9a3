// Tests random sequences of heap operations against a plain model.
#include "support/property.hpp"

#include <rapidcheck/state.h>

#include "support/model.hpp"

namespace {

// Every step is valid in every state, so the generator's own state stays empty. The model that
// predicts results travels with the heap, because it has to hold real addresses.
struct NoState {};

struct Operation : rc::state::Command<NoState, HeapModel> {
  static uint8_t any_byte() {
    return *rc::gen::resize(rc::kNominalSize, rc::gen::arbitrary<uint8_t>());
  }

  void run(const NoState& /*state*/, HeapModel& model) const override {
    step.apply(model);
    model.check();
  }
  void show(std::ostream& out) const override {
    out << +step.operation << ' ' << +step.choice << ' ' << +step.size;
  }

  Step step{any_byte(), any_byte(), any_byte()};
};

TEST(Model, TheHeapAgreesWithItAfterEveryStepAndOnTheLeaks) {
  expect_property([] {
    HeapModel model;
    rc::state::check(NoState{}, model, rc::state::gen::execOneOfWithArgs<Operation>());
    model.check_leaks();
  });
}

}  // namespace
