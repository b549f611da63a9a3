#include "os/thread_record.hpp"

#include <array>
#include <cstring>

namespace pagefam::os {
namespace {

constexpr std::size_t kPage = 4096;  // A record is smaller than this.
using RecordWords = std::array<std::uintptr_t, kPage / sizeof(void*)>;

}  // namespace

ThreadRecord find_thread_record(const MemoryReader::Piece& piece) noexcept {
  // On x86-64 a record starts with a pointer to itself, one to the thread's table of TLS, and one
  // to itself again. Joining sets the thread's id to -1, and detaching adds a third pointer to
  // itself.
  constexpr std::size_t kRecordAlign = 64;
  constexpr std::size_t kIdWord = 90;
  RecordWords words;
  for (std::size_t at = -address_of(piece.source) % kRecordAlign;
       at + kRecordAlign <= piece.copy.size(); at += kRecordAlign) {
    const std::uintptr_t address = address_of(piece.source + at);
    std::memcpy(words.data(), &piece.copy[at], kRecordAlign);
    if (words[0] != address || words[2] != address) continue;

    const std::span whole(piece.source + at, kPage - address % kPage);
    words.fill(0);
    std::memcpy(words.data(), &piece.copy[at], std::min(whole.size(), piece.copy.size() - at));
    const bool done_with =
        static_cast<int>(words[kIdWord]) == -1 || std::ranges::count(words, address) > 2;
    return {whole, done_with ? whole.subspan(sizeof(void*), sizeof(void*)) : whole};
  }
  return {};
}

// The record has three words in a row that give the stack's lowest address, its size and the size
// of its guard pages.
ThreadStack stack_of(const void* record) noexcept {
  constexpr std::size_t kSmallestStack = 16 * kKiB;
  // The record is aligned as thread-local data is, which can leave a gap above it.
  constexpr std::size_t kMostAboveRecord = 64 * kKiB;
  if (record == nullptr) return {};
  const auto* top = static_cast<const std::byte*>(record);
  RecordWords words{};
  const Reading reading = read_some({top, sizeof words}, std::as_writable_bytes(std::span(words)));
  if (!reading.bytes.empty())
    std::memmove(words.data(), reading.bytes.data(), reading.bytes.size());
  for (std::size_t i = 0; i + 2 < words.size(); ++i) {
    const std::uintptr_t lowest = words[i];
    const std::size_t bytes = words[i + 1];
    const std::size_t guard = words[i + 2];
    // The slot of a pthread key comes earlier in the record and must not match. It is a small
    // number and then a pointer.
    if (bytes >= lowest || bytes < kSmallestStack || guard >= bytes || guard % kPage != 0) continue;
    if (lowest + guard >= address_of(top) || lowest + bytes - address_of(top) > kMostAboveRecord)
      continue;
    return {{reinterpret_cast<const std::byte*>(lowest + guard), top}, guard != 0};
  }
  return {};
}

}  // namespace pagefam::os
