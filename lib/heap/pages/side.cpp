#include "heap/pages/side.hpp"

#include <array>
#include <cstring>

#include "base/immortal.hpp"
#include "base/list.hpp"
#include "heap/pages/locks.hpp"
#include "os/memory.hpp"

namespace pagefam::heap::side {
namespace {

constexpr std::size_t kLine = 64;
constexpr std::size_t kLargest = 28 * kKiB;  // Anything larger is worth a mapping.
constexpr std::size_t kChunk = 256 * kKiB;   // Some hundreds of families for one mapping.

struct Spare {
  Spare* next;
};

// This starts each mapping, so that a leak scan can leave them all out.
struct alignas(kLine) Mapping {
  std::size_t bytes;
  ListHook hook;
};

// Takes locks::side, unless this thread has it as part of the freeze.
class Lock {
 public:
  Lock() noexcept {
    if (!locks::Freeze::held_by_this_thread()) held_.lock();
  }

 private:
  std::unique_lock<os::Mutex> held_{locks::side, std::defer_lock};
};

// Protected by locks::side.
std::array<Spare*, kLargest / kLine + 1> spares;
std::byte* cursor = nullptr;
std::size_t left = 0;
auto& mappings() noexcept { return immortal<List<Mapping, &Mapping::hook>>(); }

std::byte* add_mapping(std::size_t usable) noexcept {
  PF_ASSERT(locks::side.is_held());
  const std::size_t bytes = usable + sizeof(Mapping);
  std::byte* memory = os::map(bytes);
  if (memory == nullptr) return nullptr;
  os::allow_large_pages(memory, bytes, false);  // Much of it is never touched.
  mappings().push_back(*new (memory) Mapping{bytes, {}});
  return memory + sizeof(Mapping);
}

}  // namespace

[[gnu::noinline]] void* allocate(std::size_t bytes) noexcept {
  const Lock lock;
  if (bytes > kLargest) return add_mapping(bytes);
  bytes = round_up(bytes, kLine);
  if (Spare* spare = spares[bytes / kLine]) {
    spares[bytes / kLine] = spare->next;
    return std::memset(spare, 0, bytes);
  }
  if (left < bytes) {
    std::byte* chunk = add_mapping(kChunk - sizeof(Mapping));
    if (chunk == nullptr) return nullptr;
    cursor = chunk;
    left = kChunk - sizeof(Mapping);
  }
  left -= bytes;
  return std::exchange(cursor, cursor + bytes);
}

void release(void* memory, std::size_t bytes) noexcept {
  PF_ASSERT(address_of(memory) % kLine == 0);
  if (memory == nullptr) return;
  const Lock lock;
  if (bytes > kLargest) {
    Mapping& mapping = static_cast<Mapping*>(memory)[-1];
    mappings().erase(mappings().iterator_to(mapping));
    os::unmap(&mapping, mapping.bytes);
    return;
  }
  Spare*& head = spares[round_up(bytes, kLine) / kLine];
  head = new (memory) Spare{head};
}

void for_each_mapping(FunctionRef<Range> visit) {
  const Lock lock;
  for (const Mapping& mapping : mappings())
    visit({reinterpret_cast<const std::byte*>(&mapping), mapping.bytes});
}

}  // namespace pagefam::heap::side
