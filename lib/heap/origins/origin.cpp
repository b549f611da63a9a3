#include "heap/origins/origin.hpp"

#include <cstring>

#include "heap/origins/intern_table.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/settings.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

constexpr std::size_t kPerChunk = 8192;
using Chunk = std::array<const Origin*, kPerChunk>;

constexpr Origin kUnknown{.generation = 1};

// These are written under locks::origins.
constinit InternTable<Origin> origins;
std::array<Chunk*, 32768> by_id;  // This holds 268 million origins, so memory runs out first.
constinit std::atomic<OriginId> next_id{kIgnoredOrigin + 1};

constinit StackRoot shared_root{&shared_root};

// The file is hashed by address, which is quick, and compared by content, which is safe when a
// plugin is replaced by another. Equal origins that are interned twice are merged in reports.
std::uint64_t hash_of(const Origin& origin) noexcept {
  const std::uint64_t line = mix(address_of(origin.file), static_cast<std::uint64_t>(origin.line));
  return mix(mix(line, address_of(origin.stack)), address_of(origin.site));
}

bool same(const Origin& a, const Origin& b) noexcept {
  return a.hash() == b.hash() && a.stack == b.stack && a.site == b.site && a.line == b.line &&
         a.generation == b.generation && a.sample_of == b.sample_of &&
         std::strcmp(a.file, b.file) == 0;
}

const Origin* find(const Origin& wanted) noexcept {
  return origins.find(wanted.hash(), [&](const Origin& other) { return same(other, wanted); });
}

const Origin* add(const Origin& wanted) noexcept {
  const os::Lock lock(locks::origins);
  if (const Origin* raced = find(wanted)) return raced;

  const OriginId id = next_id.load(std::memory_order_relaxed);
  if (id / kPerChunk == by_id.size()) return nullptr;
  Chunk*& chunk = by_id[id / kPerChunk];
  if (chunk == nullptr) chunk = static_cast<Chunk*>(side::allocate(sizeof(Chunk)));
  if (chunk == nullptr) return nullptr;
  auto* origin = side::create<Origin>(wanted);
  if (origin == nullptr) return nullptr;
  origin->id = id;
  (*chunk)[id % kPerChunk] = origin;
  next_id.store(id + 1, std::memory_order_release);  // Pairs with origin_of.
  return origins.insert(origin);
}

[[gnu::noinline]] OriginId intern(const Caller& caller, const Stack* stack,
                                  OriginId sample_of = kNoOrigin) noexcept {
  PF_ASSERT(!locks::Freeze::held_by_this_thread());
  Origin wanted{.file = caller.file != nullptr ? caller.file : "",
                .function = caller.function != nullptr ? caller.function : "",
                .line = caller.line,
                .sample_of = sample_of,
                .generation = generations::for_new_origin(),
                .allocator = caller.allocator,
                .first_bytes = static_cast<std::uint16_t>(caller.bytes % UINT16_MAX),
                .stack = stack,
                .site = caller.site != nullptr ? stacks::site(address_of(caller.site)) : nullptr};
  wanted.first_hash = hash_of(wanted);
  const Origin* origin = find(wanted);
  const auto copy = [](const char*& text) { return (text = intern_text(text)) != nullptr; };
  if (origin == nullptr && copy(wanted.file) && copy(wanted.function)) origin = add(wanted);
  return origin != nullptr ? origin->id : kNoOrigin;
}

[[gnu::noinline]] const Stack* capture_from_here(StackRoot& root, const Caller& caller,
                                                 std::size_t depth) noexcept {
  return in_register(
      stacks::capture({root.key, root.guesses, PF_CALLERS_REGISTERS(), caller.address}, depth));
}

const Stack* capture(StackRoot& root, const Caller& caller, std::size_t depth) noexcept {
  PF_ASSERT(depth <= kMaxStackDepth && caller.address != nullptr);
  return caller.registers.sp != 0
             ? stacks::capture({root.key, root.guesses, caller.registers, caller.address}, depth)
             : capture_from_here(root, caller, depth);
}

}  // namespace

[[gnu::noinline]] OriginId intern_origin(const Caller& caller, std::size_t depth) noexcept {
  if (caller.address == nullptr) return intern(caller, nullptr);
  const Stack* stack =
      depth > 1 ? capture(shared_root, caller, depth) : stacks::site(address_of(caller.address));
  return stack != nullptr ? intern(caller, stack) : kNoOrigin;
}

[[gnu::flatten]] OriginId origin_of_free(const Caller& caller, std::size_t depth) noexcept {
  static constinit StackRoot root_of_frees{&root_of_frees};
  const Stack* frame = caller.address == nullptr ? nullptr
                       : depth > 1               ? capture(root_of_frees, caller, depth)
                                                 : stacks::site(address_of(caller.address));
  if (frame == nullptr) return intern(caller, nullptr);
  // A compiler may share one call among several lines, so the line is remembered too.
  const auto line = static_cast<std::uint32_t>(caller.line);
  const OriginId known = frame->origin.get(line);
  return known != kNoOrigin ? known : frame->origin.set(intern(caller, frame), line);
}

[[gnu::noinline]] OriginId intern_origin(StackRoot& root, const Caller& caller,
                                         std::size_t depth) noexcept {
  const Stack* stack = capture(root, caller, depth);
  if (stack == nullptr) return kNoOrigin;
  const OriginId known = stack->origin.get();
  return known != kNoOrigin ? known : stack->origin.set(intern(caller, stack));
}

[[gnu::noinline]] OriginId intern_sample(StackRoot& root, const Caller& caller,
                                         OriginId site) noexcept {
  const Stack* stack = capture(root, caller, kMaxStackDepth);
  if (stack == nullptr) return kNoOrigin;
  const OriginId known = known_sample(*stack);
  return known != kNoOrigin
             ? known
             : stack->origin.set(intern(caller, stack, site), ~generations::for_new_origin());
}

const Origin& origin_of(OriginId id) noexcept {
  // An overrun can leave any number in a tag.
  if (id <= kIgnoredOrigin || id >= next_id.load(std::memory_order_acquire)) return kUnknown;
  return *(*by_id[id / kPerChunk])[id % kPerChunk];
}

OriginId origin_id_limit() noexcept { return next_id.load(std::memory_order_acquire); }

bool is_inherited(const Origin& origin) noexcept {
  return origin.generation != generations::current();
}

bool is_loaders(const Origin& origin) noexcept {
  const Stack* first = origin.stack;
  while (first != nullptr && first->inner() != nullptr) first = first->inner();
  return first != nullptr && os::is_loader(first->module->loaded);
}

}  // namespace pagefam::heap
