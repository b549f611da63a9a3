#include "os/memory.hpp"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>

#include "os/keepers.hpp"
#include "os/sanitizer.hpp"

namespace pagefam::os {
namespace {

// This is MADV_POPULATE_WRITE, which older headers lack. Kernels before 5.14 refuse it, harmlessly.
constexpr int kPopulateWrite = 23;
constexpr int kPopulateRead = 22;   // MADV_POPULATE_READ came with it.
constexpr int kRemoveGuards = 103;  // The same holds for MADV_GUARD_REMOVE, before 6.13.

std::size_t simulated_page_size = 0;  // Set once, at start.

std::size_t real_page_size() noexcept { return static_cast<std::size_t>(getpagesize()); }

bool advise(const void* base, std::size_t bytes, int advice) noexcept {
  const ErrnoKeeper keeper;
  return madvise(const_cast<void*>(base), bytes, advice) == 0;
}

// Gives the advice for every page that a range touches.
bool advise_pages(const void* start, std::size_t bytes, int advice) noexcept {
  const std::size_t lead = address_of(start) % real_page_size();
  return advise(static_cast<const std::byte*>(start) - lead, lead + bytes, advice);
}

// It says what the host does with some advice.
enum class Answer { kUnknown, kFollowed, kIgnored };

// qemu before 7.1 says that it has followed MADV_DONTNEED, and keeps the old contents.
bool is_decommit_ignored() noexcept {
  static constinit std::atomic<Answer> answer{Answer::kUnknown};
  if (answer == Answer::kUnknown) {
    std::byte* page = map(1);
    if (page == nullptr) return true;
    *static_cast<volatile std::byte*>(page) = std::byte{1};
    // Locked memory makes the call fail, which shows that the kernel looks at it.
    const bool is_kept = advise(page, page_size(), MADV_DONTNEED) &&
                         *static_cast<volatile std::byte*>(page) != std::byte{0};
    answer = is_kept ? Answer::kIgnored : Answer::kFollowed;
    unmap(page, 1);
  }
  return answer == Answer::kIgnored;
}

}  // namespace

std::size_t page_size() noexcept { return std::max(simulated_page_size, real_page_size()); }

void simulate_page_size(std::size_t bytes) noexcept { simulated_page_size = bytes; }

std::byte* map(std::size_t bytes, std::size_t align, const void* hint) noexcept {
  const ErrnoKeeper keeper;
  align = std::max(align, page_size());
  bytes = round_up(bytes, page_size());
  const std::size_t padded = bytes + align - real_page_size();
  void* mapped = mmap(const_cast<void*>(hint), padded, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) return nullptr;

  auto* start = static_cast<std::byte*>(mapped);
  std::byte* base = align_up(start, align);
  const auto before = static_cast<std::size_t>(base - start);
  if (before != 0) munmap(start, before);
  if (const std::size_t after = padded - before - bytes) munmap(base + bytes, after);
  return base;
}

std::byte* hold_addresses(std::size_t bytes) noexcept {
  const ErrnoKeeper keeper;
  void* mapped = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return mapped != MAP_FAILED ? static_cast<std::byte*>(mapped) : nullptr;
}

std::byte* map_zeroed_in_children(std::size_t bytes) noexcept {
  std::byte* memory = map(bytes);
  if (memory != nullptr) advise(memory, round_up(bytes, page_size()), MADV_WIPEONFORK);
  return memory;
}

bool can_map(std::size_t bytes) noexcept {
  std::byte* probe = map(bytes);
  return probe != nullptr && unmap(probe, bytes);
}

bool unmap(void* base, std::size_t bytes) noexcept {
  const ErrnoKeeper keeper;
  return munmap(base, round_up(bytes, page_size())) == 0;
}

std::byte* remap(void* base, std::size_t bytes, std::size_t new_bytes, bool may_move) noexcept {
  const ErrnoKeeper keeper;
  // The kernel would choose an address that need not start a simulated page.
  may_move = may_move && page_size() == real_page_size();
  void* moved = mremap(base, bytes, new_bytes, may_move ? MREMAP_MAYMOVE : 0);
  return moved != MAP_FAILED ? static_cast<std::byte*>(moved) : nullptr;
}

bool decommit(void* base, std::size_t bytes) noexcept {
  PF_ASSERT(address_of(base) % page_size() == 0 && bytes % page_size() == 0);
  if (!is_decommit_ignored()) return advise(base, bytes, MADV_DONTNEED);
  const ErrnoKeeper keeper;
  return mmap(base, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
              0) == base;
}

bool forget_advice(void* base, std::size_t bytes) noexcept {
  for (const int advice : {MADV_NORMAL, MADV_DOFORK, MADV_KEEPONFORK, MADV_DODUMP, MADV_UNMERGEABLE,
                           MADV_NOHUGEPAGE, kRemoveGuards})
    advise(base, bytes, advice);
  const ErrnoKeeper keeper;
  return mprotect(base, bytes, PROT_READ | PROT_WRITE) == 0;
}

// This call does nothing to private memory, but refuses a range with a lock in it.
bool is_locked(void* base, std::size_t bytes) noexcept {
  const ErrnoKeeper keeper;
  return syscall(SYS_msync, base, bytes, MS_INVALIDATE) != 0 && errno == EBUSY;
}

void allow_large_pages(const void* base, std::size_t bytes, bool allow) noexcept {
  advise_pages(base, bytes, allow ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

PF_UNCHECKED void touch(void* address) noexcept {
  sanitizer::pause();
  __atomic_fetch_or(static_cast<char*>(address), 0, __ATOMIC_RELAXED);
  sanitizer::resume();
}

void prefault(void* base, std::size_t bytes) noexcept {
  if (!advise(base, bytes, kPopulateWrite)) touch(base);
}

// The call compares a word and then wakes nobody. Every sandbox allows it.
bool is_readable(std::uintptr_t address) noexcept {
  const ErrnoKeeper keeper;
  int unused = 0;
  sanitizer::pause();
  const long result =
      syscall(SYS_futex, address & -kSmallestPage, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, &unused, 0);
  sanitizer::resume();
  return result >= 0 || errno == EAGAIN;
}

bool is_surely_readable(Range range) noexcept {
  static constinit std::atomic<Answer> answer{Answer::kUnknown};
  // An emulator may say yes to any advice, even for the page at address 0.
  if (answer == Answer::kUnknown) {
    const bool tells =
        advise_pages(&answer, 1, kPopulateRead) && !advise(nullptr, 1, kPopulateRead);
    answer = tells ? Answer::kFollowed : Answer::kIgnored;
  }
  return answer == Answer::kFollowed && advise_pages(range.data(), range.size(), kPopulateRead);
}

}  // namespace pagefam::os
