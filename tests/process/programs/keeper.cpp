// A library that knows nothing of pagefam, and calls back from its static destructor.
namespace {

struct Keeper {
  ~Keeper() {
    if (at_end != nullptr) at_end();
  }
  void (*at_end)() = nullptr;
} keeper;

}  // namespace

void call_at_library_end(void (*at_end)()) { keeper.at_end = at_end; }
