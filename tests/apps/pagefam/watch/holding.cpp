// Holds memory in known ways until its input ends, for a snapshot to find.
#include <unistd.h>

#include <list>
#include <map>
#include <thread>
#include <vector>

#include "../../../support/scenario.h"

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

struct Wide : Shape {
  char rest[5000];
};
Wide* volatile wide[300];
std::vector<Labelled> labels;
std::list<long> numbers;
std::list<long>::iterator cursor;
std::map<int, int> pairs;
volatile int keep_frame;  // A store after a call keeps it from becoming a jump.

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
  for (auto& one : wide) one = new Wide;
  labels.resize(10);
  static std::string title;
  title.assign(700, 'x');
  for (auto& text : texts) text = make_text();
  void* volatile local = malloc(5000);
  std::thread([] { texts[0] = malloc(6000); }).join();
  wait_for_input();
  free(local);
}

template <int kFirst>
[[gnu::noinline]] void add_pairs(int count) {
  for (int i = 0; i < count; ++i) pairs[kFirst + i] = i;
}
[[gnu::noinline]] void load_pairs() {
  add_pairs<0>(5000);
  keep_frame = 1;
}
[[gnu::noinline]] void leak_pairs() {
  add_pairs<5000>(500);
  keep_frame = 2;
}

// After its second line of input, a cursor has moved, and a large map has grown a little.
SCENARIO(a_slow_leak) {
  numbers.resize(10'000);
  load_pairs();
  for (int step = 0; getchar() != EOF; ++step) {
    while (getchar() != '\n') {
    }
    if (step == 1) cursor = std::next(numbers.begin(), 5000), leak_pairs();
    puts("ready");
    fflush(stdout);
  }
}

SCENARIO(as_a_daemon) {
  texts[1] = make_text();
  if (fork() != 0) return;
  for (int descriptor = 3; descriptor < 1000; ++descriptor) close(descriptor);
  texts[0] = make_text();
  printf("%d\n", getpid());
  wait_for_input();
}

SCENARIO(nothing_for_long) { pthread_exit(nullptr); }

}  // namespace

int main(int argc, char** argv) { return act_out(argc, argv); }
