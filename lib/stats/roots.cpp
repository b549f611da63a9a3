#include "stats/roots.hpp"

#include <algorithm>

#include "fixed/heap.hpp"
#include "heap/page_map.hpp"
#include "heap/page_pool.hpp"
#include "os/mappings.hpp"
#include "os/memory.hpp"
#include "os/registers.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {
namespace {

using Range = std::span<const std::byte>;

const std::byte* end_of(Range range) noexcept { return range.data() + range.size(); }

void add_unused_stack(const os::Mapping& stack, const os::StoppedThreads& threads,
                      os::MemoryReader& reader, ScratchVector<Range>& holes) {
  const auto is_on_it = [&](const os::ThreadRoots& thread) {
    return os::contains(stack.memory, thread.stack_top);
  };
  const std::byte* lowest = end_of(stack.memory);
  bool is_own_stack = false;
  for (const os::ThreadRoots& thread : threads.roots()) {
    if (!is_on_it(thread) || thread.stack_top >= lowest) continue;
    lowest = thread.stack_top;
    // Below a fiber's stack there may be others. A thread's own has its record on top.
    is_own_stack =
        stack.is_main_stack || os::contains({lowest, end_of(stack.memory)}, thread.record);
  }
  const auto lies_below = [&](const os::ThreadRoots& thread) {
    return os::contains({stack.memory.data(), lowest}, thread.record);
  };
  if (is_own_stack && std::ranges::none_of(threads.roots(), lies_below))
    holes.emplace_back(stack.memory.data(), lowest);
  if (std::ranges::any_of(threads.roots(), is_on_it) || !threads.all_stopped()) return;

  // glibc keeps an ended thread's stack for reuse, and only the record on top of it counts. The
  // kernel may have joined it to the next mapping, so that has to be looked for.
  os::ThreadRecord record;
  reader.read(stack.memory, [&](const os::MemoryReader::Piece& piece) {
    if (record.whole.empty()) record = os::find_thread_record(piece);
  });
  // A live thread may be running on another stack.
  if (record.whole.empty() ||
      std::ranges::count(threads.roots(), record.whole.data(), &os::ThreadRoots::record) != 0)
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
    if (thread.interrupted != nullptr) os::for_each_register_area(*thread.interrupted, visit);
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
  if (!listed) give_up();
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
