#include "runtime/untyped.hpp"

#include <link.h>
#include <sys/auxv.h>

#include <bit>
#include <cstdio>
#include <cstring>

#include "heap/locks.hpp"
#include "heap/registry.hpp"

namespace pagefam::runtime::untyped {
namespace {

using heap::Family;

Family* add(const char* name, std::size_t align, bool internal = false) noexcept {
  start_heap();
  Family* family = heap::with_room([&] { return heap::registry::find_or_add({name, 1, align}); });
  if (family == nullptr || family->untyped) return family;
  heap::anything_untyped = true;
  const Family::Guard guard(*family);
  family->blocks.set_placement(options().placement);
  family->blocks.hot = true;  // Programs expect a malloc not to make a system call for each free.
  family->internal = internal;
  family->untyped = true;
  return family;
}

// One for each power of two from 16 bytes to 1 MiB, and one for the rest.
constexpr std::size_t kFamilies = 18;
constinit std::array<std::atomic<Family*>, kFamilies> families{};

Family* family_by_size(std::size_t bytes) noexcept {
  const std::size_t doublings =
      bytes <= kAlign ? 0 : static_cast<std::size_t>(std::bit_width((bytes - 1) / kAlign));
  const std::size_t index = std::min(doublings, kFamilies - 1);
  if (Family* known = families[index].load(std::memory_order_acquire)) return known;

  std::array<char, 48> name;
  const std::size_t least = index == 0 ? 0 : (kAlign << (index - 1)) + 1;
  if (index == kFamilies - 1) {
    std::snprintf(name.data(), name.size(), "untyped(%zu+)", least);
  } else {
    std::snprintf(name.data(), name.size(), "untyped(%zu-%zu)", least, kAlign << index);
  }
  return families[index] = add(name.data(), kAlign);
}

Family* family_for(std::size_t bytes, std::size_t align) noexcept {
  if (OwnWork::active) return add("pagefam's own", std::max(align, kAlign), true);
  if (align > kAlign) {
    std::array<char, 48> name;
    std::snprintf(name.data(), name.size(), "untyped(align %zu)", align);
    return add(name.data(), align);
  }
  Family* family = family_by_size(bytes);
  if (bytes <= heap::kMaxStride && cell_families[units_of(bytes)] != family)
    cell_families[units_of(bytes)] = family;
  return family;
}

// Our own blocks are scanned for pointers, so they start with no stale ones.
void* allocate(std::size_t bytes, std::size_t align, heap::Fill fill, const void* caller) noexcept {
  // Only a throw gets here from under the freeze, and it has an emergency pool to fall back on.
  const bool possible = !heap::locks::Freeze::held_by_this_thread() && align <= heap::kMaxAlign;
  Family* family = possible ? family_for(bytes, align) : nullptr;
  if (family == nullptr) return or_enomem(nullptr);
  void* cell = try_allocate_from(*family, bytes, caller);
  if (OwnWork::active) fill = heap::Fill::kZero;
  if (cell == nullptr) return allocate_from(*family, bytes, {caller}, fill);
  return fill == heap::Fill::kZero ? std::memset(cell, 0, bytes) : cell;
}

void* reallocate(void* block, std::size_t bytes, const void* caller) noexcept {
  Family* family = family_for(bytes, kAlign);
  heap::Route* route =
      family != nullptr ? runtime::route_for(*family, os::address_of(caller)) : nullptr;
  return or_enomem(route != nullptr ? heap::reallocate(*route, block, bytes, {caller}) : nullptr);
}

void free(void* block, const void* caller) noexcept {
  start_heap();
  if (pf_detail_push(os::address_of(block)) == 0) heap::free(block, {caller});
}

std::size_t size_of(const void* block, const void* caller) noexcept {
  start_heap();
  return heap::size_of(block, {caller}).value_or(0);
}

constexpr Calls kCalls{allocate, reallocate, free, size_of, finish_early, handle_forks};

// An executable exports nothing unless asked to, but its notes are always there to be read.
struct Note {
  ElfW(Nhdr) header;
  std::array<char, 20> name;
  std::int32_t distance;  // From this field to the calls.
};
constexpr std::array<char, 20> kNoteName{PF_ABI_NAME(untyped)};

const Calls* find_in(const std::byte* notes, std::size_t bytes, std::size_t align) noexcept {
  for (std::size_t at = 0; at + sizeof(Note) <= bytes;) {
    const auto& note = *reinterpret_cast<const Note*>(notes + at);
    if (note.name == kNoteName)
      return reinterpret_cast<const Calls*>(reinterpret_cast<const std::byte*>(&note.distance) +
                                            note.distance);
    at = os::round_up(
        os::round_up(at + sizeof note.header + note.header.n_namesz, align) + note.header.n_descsz,
        align);
  }
  return nullptr;
}

}  // namespace

extern "C" {
[[gnu::used, gnu::visibility("hidden")]] extern const Calls pf_own_untyped = kCalls;
}

__asm__(".pushsection .note.pagefam, \"a\", %note\n"
        ".p2align 2\n"
        ".long 20, 4, 1\n"
        "1: .ascii \"" PF_ABI_NAME(untyped) "\"\n"
        ".fill 20 - (. - 1b)\n"
        ".long pf_own_untyped - .\n"
        ".popsection");

const Calls* host() noexcept {
  const std::span headers(reinterpret_cast<const ElfW(Phdr)*>(getauxval(AT_PHDR)),
                          getauxval(AT_PHNUM));
  const auto self = std::ranges::find(headers, ElfW(Word){PT_PHDR}, &ElfW(Phdr)::p_type);
  if (self == headers.end()) return nullptr;  // A static program, which nothing is preloaded into.
  const std::byte* base = reinterpret_cast<const std::byte*>(headers.data()) - self->p_vaddr;
  for (const ElfW(Phdr) & header : headers) {
    const Calls* calls = header.p_type == PT_NOTE
                             ? find_in(base + header.p_vaddr, header.p_memsz,
                                       std::max<std::size_t>(header.p_align, 4))
                             : nullptr;
    if (calls != nullptr) return calls != &pf_own_untyped ? calls : nullptr;
  }
  return nullptr;
}

}  // namespace pagefam::runtime::untyped

const pagefam::runtime::untyped::Calls pf_detail_untyped = pagefam::runtime::untyped::kCalls;
