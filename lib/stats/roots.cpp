#include "stats/roots.hpp"

#include <algorithm>

#include "fixed/heap.hpp"
#include "heap/page_map.hpp"
#include "heap/page_pool.hpp"
#include "os/mappings.hpp"
#include "os/memory.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {
namespace {

using Range = std::span<const std::byte>;

const std::byte* end_of(Range range) noexcept { return range.data() + range.size(); }

void add_unused_stack(const os::Mapping& stack, const os::StoppedThreads& threads,
                      os::MemoryReader& reader, ScratchVector<Range>& holes) {
  const std::byte* lowest = nullptr;
  for (const os::ThreadRoots& thread : threads.roots()) {
    if (os::contains(stack.memory, thread.stack_top) &&
        (lowest == nullptr || thread.stack_top < lowest))
      lowest = thread.stack_top;
  }
  // The kernel may have joined a fiber's stack to the thread's own, which then lies below it.
  const auto lies_below = [&](const os::ThreadRoots& thread) {
    return os::contains({stack.memory.data(), lowest},
                        reinterpret_cast<const void*>(thread.record));
  };
  if (lowest != nullptr && std::ranges::none_of(threads.roots(), lies_below))
    holes.emplace_back(stack.memory.data(), lowest);
  if (lowest != nullptr || !threads.all_stopped()) return;

  // glibc keeps an ended thread's stack for reuse, and only the record on top of it counts. The
  // kernel may have joined it to the next mapping, so that has to be looked for.
  os::ThreadRecord record;
  reader.read(stack.memory, [&](const os::MemoryReader::Piece& piece) {
    if (record.whole.empty()) record = os::find_thread_record(piece);
  });
  // A live thread may be running on another stack.
  if (record.whole.empty() ||
      std::ranges::count(threads.roots(), os::address_of(record.whole.data()),
                         &os::ThreadRoots::record) != 0)
    return;
  holes.emplace_back(stack.memory.data(), record.in_use.data());
  holes.emplace_back(end_of(record.in_use), end_of(record.whole));
}

// Where stale pointers lie: our own records, and what is not in use of each stack.
ScratchVector<Range> list_holes(const os::StoppedThreads& threads,
                                const ScratchVector<os::Mapping>& mappings,
                                os::MemoryReader& reader) {
  ScratchVector<Range> holes{heap::page_pool::own_state(), threads.own_state()};
  for (const fixed::Heap& heap : fixed::Heap::all()) holes.emplace_back(heap.memory());
  for (const os::Mapping& mapping : mappings) {
    // A stack inside a larger mapping, such as a fiber's, has the program's data below it.
    if (mapping.may_be_stack) add_unused_stack(mapping, threads, reader, holes);
  }
  // Last, and with room made first, because growing a scratch vector makes such a mapping.
  std::size_t count = 0;
  heap::meta::for_each_mapping([&](Range) { ++count; });
  holes.reserve(holes.size() + count + 2);
  heap::meta::for_each_mapping([&](Range mapping) { holes.push_back(mapping); });
  std::ranges::sort(holes, {}, [](Range range) { return range.data(); });
  return holes;
}

// Leaves out the heap's own pages, whose live blocks are nodes and not roots.
void visit_outside_heap(Range range, os::MemoryReader& reader, os::FunctionRef<Range> visit_range) {
  const auto visit = [&](const os::MemoryReader::Piece& piece) { visit_range(piece.copy); };
  const std::byte* start = range.data();
  for (const std::byte* at = start; at < end_of(range);) {
    if (const heap::Page* page = heap::page_map::find(at)) {
      reader.read({start, std::max(start, std::min<const std::byte*>(at, page->base))}, visit);
      start = at = std::min<const std::byte*>(page->base + page->bytes, end_of(range));
    } else {
      at += heap::page_map::unmapped_bytes_from(at);
    }
  }
  reader.read({start, end_of(range)}, visit);
}

}  // namespace

void for_each_root(const os::StoppedThreads& threads, os::FunctionRef<Range> visit) {
  for (const os::ThreadRoots& thread : threads.roots()) {
    visit(std::as_bytes(std::span(thread.registers)));
    visit(thread.saved_state);
  }

  ScratchVector<std::byte> buffer(os::MemoryReader::kBufferBytes);
  ScratchVector<os::Mapping> mappings;
  // Room first, so that no mapping of ours comes and goes while the list is read.
  std::size_t count = 0;
  os::for_each_mapping([&](const os::Mapping&) { ++count; });
  mappings.reserve(count + 8);
  const bool listed = os::for_each_mapping([&](const os::Mapping& mapping) {
    if (mapping.may_hold_pointers) mappings.push_back(mapping);
  });
  if (!listed) throw std::bad_alloc();
  os::MemoryReader reader(buffer);
  const ScratchVector<Range> holes = list_holes(threads, mappings, reader);
  auto hole = holes.begin();
  for (const os::Mapping& mapping : mappings) {
    const std::byte* at = mapping.memory.data();
    const std::byte* const end = end_of(mapping.memory);
    reader.skip_untouched = !mapping.shared;
    while (at < end) {
      while (hole != holes.end() && end_of(*hole) <= at) ++hole;
      const std::byte* stop = hole != holes.end() ? std::clamp(hole->data(), at, end) : end;
      visit_outside_heap({at, stop}, reader, visit);
      at = stop < end ? end_of(*hole) : end;
    }
  }
}

}  // namespace pagefam::stats
