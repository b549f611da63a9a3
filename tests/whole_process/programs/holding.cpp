// Holds memory in known ways until its input ends, for a snapshot to find.
#include <unistd.h>

#include <thread>
#include <vector>

#include "scenario.h"

struct Shape {
  virtual ~Shape() = default;
  Shape* next = nullptr;
};
struct Labelled {
  virtual ~Labelled() = default;
};
struct Circle : Labelled, Shape {};

Shape* shapes;
Shape* table;
void* volatile texts[3];

namespace {

void wait_for_input() {
  puts("ready");
  fflush(stdout);
  while (getchar() != EOF) {
  }
}

[[gnu::noinline]] void* checked_malloc(size_t bytes) {
  void* block = malloc(bytes);
  CHECK(block != nullptr);
  return block;
}

// The block starts with a pointer into the program, but to no vtable.
[[gnu::noinline]] void* make_text() { return new (checked_malloc(1000)) const char*("constant"); }

SCENARIO(in_many_ways) {
  for (int i = 0; i < 500; ++i) {
    Shape* shape = i % 5 == 0 ? new Shape : new Circle;
    shape->next = shapes;
    shapes = shape;
  }
  struct Larger {
    Shape first;
    char rest[4000];
  };
  table = &(new Larger())->first;
  for (auto& text : texts) text = make_text();
  void* volatile local = malloc(5000);
  std::thread([] { texts[0] = malloc(6000); }).join();
  wait_for_input();
  free(local);
}

SCENARIO(as_a_daemon) {
  if (fork() != 0) return;
  for (int descriptor = 3; descriptor < 1000; ++descriptor) close(descriptor);
  texts[0] = make_text();
  printf("%d\n", getpid());
  wait_for_input();
}

SCENARIO(nothing_for_long) { pthread_exit(nullptr); }

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
