// Replaces only the most basic forms of new and delete, which the standard has all others call.
#include <new>

#include "../../support/scenario.h"

namespace {

constexpr size_t kHeader = 64;
int live;

void* allocate(size_t bytes) {
  return ++live, static_cast<char*>(aligned_alloc(64, bytes + kHeader)) + kHeader;
}
void release(void* block) { --live, free(static_cast<char*>(block) - kHeader); }

template <class... Align>
void use_every_form(Align... align) {
  const int before = live;
  void* const objects[] = {operator new(64, align...), operator new(64, align...),
                                                       operator new(64, align..., std::nothrow)};
  void* const arrays[] = {operator new[](64, align...), operator new[](64, align...),
                                                        operator new[](64, align..., std::nothrow)};
  CHECK(live == before + 6);
  operator delete(objects[0], align...);
  operator delete(objects[1], 64, align...);
  operator delete(objects[2], align..., std::nothrow);
  operator delete[](arrays[0], align...);
  operator delete[](arrays[1], 64, align...);
  operator delete[](arrays[2], align..., std::nothrow);
  CHECK(live == before);
}

}  // namespace

void* operator new(size_t bytes) { return allocate(bytes); }
void* operator new(size_t bytes, std::align_val_t) { return allocate(bytes); }
void operator delete(void* block) noexcept { release(block); }
void operator delete(void* block, std::align_val_t) noexcept { release(block); }

SCENARIO(every_form) {
  for (int i = 0; i < 200; ++i) use_every_form(), use_every_form(std::align_val_t{64});
}

int main(int argc, char** argv) { return act_out(argc, argv); }
