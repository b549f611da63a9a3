// Gives the library callbacks that throw, or that a cancellation is waiting for.
#include <pagefam/xmalloc.h>

#include "../../support/scenario.h"

PF_FAMILY(item_t);

SCENARIO(throw_from_each) {
  pf_scope scope = pf_scope_open();
  item_t* item = xmalloc(item_t, 1);
  CHECK(pf_scope_visit(
            &scope, [](const pf_leak*, void*) { throw 1; }, nullptr) == 1);
  pf_set_log_callback([](pf_log_level, const char*, void*) { throw 2; }, nullptr);
  pf_set_fault_handler([](const pf_fault*, void*) { throw 3; }, nullptr);
  xfree(&item->text);
  pf_set_log_callback(nullptr, nullptr);
  xfree(item);
}

SCENARIO(cancel_in_a_fault_handler) {
  pf_set_fault_handler([](const pf_fault*, void*) { pthread_testcancel(); }, nullptr);
  const auto work = [](void* unused) {
    pthread_cancel(pthread_self());
    xfree(&scenarios);
    pthread_testcancel();
    return unused;
  };
  void* result = nullptr;
  pthread_join(start_thread(work, nullptr), &result);
  CHECK(result == PTHREAD_CANCELED);
}

int main(int argc, char** argv) { return act_out(argc, argv); }
