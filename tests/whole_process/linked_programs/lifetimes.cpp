// Acts out what C++ adds to the ways of reaching the exit, such as destructors and operator new.
#include <unistd.h>

#include <map>
#include <thread>

#include <pagefam/xmalloc.h>
#include <pagefam/fixed.hpp>
#include <pagefam/pagefam.hpp>

#include "../../support/scenario.h"

void call_at_library_end(void (*at_end)());

namespace {

struct Holder {
  ~Holder() {
    xfree(item);
    xfree(xmalloc(item_t, 2));
  }
  pf_family* family = PF_REGISTER(item_t);
  item_t* item = xmalloc(item_t, 1);
} global_holder;

item_t* const at_namespace_scope = xmalloc(item_t, 1);

SCENARIO(destructors) {
  static const Holder local;
  thread_local const Holder of_main_thread;
  std::thread([] { thread_local const Holder of_other_thread; }).join();
}

// The C library flushes streams after the report, so this stream's writer allocates later still.
SCENARIO(after_the_report) {
  const auto write = [](void*, const char*, size_t bytes) {
    for (int i = 0; i < 1000; ++i) xfree(xmalloc(item_t, 1));
    CHECK(::write(1, "late", 4) == 4);
    return static_cast<ssize_t>(bytes);
  };
  fputs("x", fopencookie(nullptr, "w", {nullptr, write, nullptr, nullptr}));
}

struct Widget : pagefam::Pooled<Widget> {
  int value = 0;
};
struct Gadget {
  int value = 0;
};

void* volatile sink;

SCENARIO(objects) {
  for (int i = 0; i < 300; ++i) {
    sink = new Widget;                         // @first_new
    sink = new Widget;                         // @second_new
    sink = pagefam::make<Gadget>().release();  // @make
  }
  using Map = std::map<int, int, std::less<>, pagefam::Allocator<std::pair<const int, int>>>;
  alignas(Map) static char storage[sizeof(Map)];
  (*new (storage) Map)[1] = 2;  // @map
  pagefam::BumpHeap frame("frame", 16, 1024);
  sink = frame.allocate(8);  // @pmr
}

}  // namespace

int main(int argc, char** argv) {
  call_at_library_end([] { xfree(at_namespace_scope); });
  return act_out(argc, argv);
}
