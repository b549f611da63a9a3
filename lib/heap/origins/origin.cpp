#include "heap/origins/origin.hpp"

#include <cstring>
#include <memory>

#include "base/intern_table.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"
#include "os/code.hpp"

namespace pagefam::heap {
namespace {

constexpr std::size_t kPerChunk = 8192;
using Chunk = std::array<const Origin*, kPerChunk>;

constexpr Origin kUnknown;

// These are written under locks::origins.
constinit InternTable<Origin, 15> origins;
std::array<Chunk*, 32768> by_id;  // This holds 268 million origins, so memory runs out first.
constinit std::atomic<OriginId> next_id{kIgnoredOrigin + 1};

std::uint32_t generation = 0;  // It changes only in a new child, which has one thread.

// The paths are hashed by address, which is quick, and compared by content, which is safe when a
// plugin is replaced by another. Equal origins that are interned twice are merged in reports.
std::uint64_t hash_of(const Origin& origin) noexcept {
  std::uint64_t hash = mix(address_of(origin.file), static_cast<std::uint64_t>(origin.line));
  for (const Frame& frame : origin.frames) hash = mix(hash, frame.offset);
  return hash;
}

bool same(const Origin& a, const Origin& b) noexcept {
  const auto same_frame = [](const Frame& x, const Frame& y) {
    return x.offset == y.offset && std::strcmp(x.module, y.module) == 0;
  };
  return a.line == b.line && a.generation == b.generation && std::strcmp(a.file, b.file) == 0 &&
         std::equal(a.frames.begin(), a.frames.end(), b.frames.begin(), b.frames.end(), same_frame);
}

bool copy_texts(Origin& origin, std::span<Frame> frames) noexcept {
  const auto copy = [](const char*& text) { return (text = intern_text(text)) != nullptr; };
  return copy(origin.file) && copy(origin.function) &&
         std::all_of(frames.begin(), frames.end(), [&](Frame& f) { return copy(f.module); });
}

const Origin* add(const Origin& wanted, std::uint64_t hash) noexcept {
  const os::Lock lock(locks::origins);
  if (Origin* raced = origins.find(hash, [&](Origin& o) { return same(o, wanted); })) return raced;

  const OriginId id = next_id.load(std::memory_order_relaxed);
  if (id / kPerChunk == by_id.size()) return nullptr;
  Chunk*& chunk = by_id[id / kPerChunk];
  if (chunk == nullptr) chunk = static_cast<Chunk*>(side::allocate(sizeof(Chunk)));
  if (chunk == nullptr) return nullptr;
  auto* origin = side::create_with_tail<Origin>(wanted.frames.size_bytes(), wanted);
  if (origin == nullptr) return nullptr;

  auto* frames = reinterpret_cast<Frame*>(origin + 1);
  std::uninitialized_copy(wanted.frames.begin(), wanted.frames.end(), frames);
  origin->frames = {frames, wanted.frames.size()};
  origin->id = id;
  (*chunk)[id % kPerChunk] = origin;
  next_id.store(id + 1, std::memory_order_release);  // Pairs with origin_of.
  origins.insert(hash, *origin);
  return origin;
}

}  // namespace

OriginId intern_origin(const Caller& caller, std::size_t depth) noexcept {
  PF_ASSERT(depth <= kMaxStackDepth);
  PF_ASSERT(!locks::Freeze::held_by_this_thread());
  std::array<const void*, kMaxStackDepth> addresses;
  std::array<Frame, kMaxStackDepth> frames;
  std::size_t count = 0;
  if (caller.address != nullptr) {
    const auto room = std::span(addresses).first(std::max<std::size_t>(depth, 1));
    for (const void* address : os::capture_stack(caller.address, room)) {
      if (count == 0 && caller.site != nullptr) address = caller.site;
      const os::Module module = os::module_of(address);
      frames[count++] = {module.path, address_of(address) - module.bias};
    }
  }

  Origin wanted{.file = caller.file != nullptr ? caller.file : "",
                .function = caller.function != nullptr ? caller.function : "",
                .line = caller.line,
                .generation = generation,
                .frames = {frames.data(), count}};
  const std::uint64_t hash = hash_of(wanted);
  const Origin* origin = origins.find(hash, [&](Origin& other) { return same(other, wanted); });
  if (origin == nullptr && copy_texts(wanted, {frames.data(), count})) origin = add(wanted, hash);
  return origin != nullptr ? origin->id : kNoOrigin;
}

const Origin& origin_of(OriginId id) noexcept {
  // An overrun can leave any number in a tag.
  if (id <= kIgnoredOrigin || id >= next_id.load(std::memory_order_acquire)) return kUnknown;
  return *(*by_id[id / kPerChunk])[id % kPerChunk];
}

bool is_inherited(const Origin& origin) noexcept { return origin.generation != generation; }

void begin_generation() noexcept { ++generation; }

}  // namespace pagefam::heap
