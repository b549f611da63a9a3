#include "stats/roots.hpp"

#include <algorithm>

#include "fixed/heap.hpp"
#include "heap/page_map.hpp"
#include "heap/page_pool.hpp"
#include "os/mappings.hpp"
#include "os/memory.hpp"
#include "os/registers.hpp"
#include "os/thread_record.hpp"
#include "stats/scratch.hpp"

namespace pagefam::stats {
namespace {

using Range = std::span<const std::byte>;

const std::byte* end_of(Range range) noexcept { return range.data() + range.size(); }

// Below a fiber's stack there may be anything, so only a thread's own stack has an unused part.
void add_unused_stack(const os::ThreadRoots& thread, Range main_stack,
                      ScratchVector<Range>& holes) {
  // Another thread's stack may be an array on the main one, and then has its record there too.
  const bool is_main =
      os::contains(main_stack, thread.stack_top) && !os::contains(main_stack, thread.record);
  const Range stack = is_main ? main_stack : os::stack_of(thread.record).usable;
  if (os::contains(stack, thread.stack_top)) holes.emplace_back(stack.data(), thread.stack_top);
}

// glibc keeps an ended thread's stack for reuse, and only the record on top of it counts. The
// kernel may have joined it to the next mapping, so that has to be looked for.
void add_ended_stack(Range mapping, const os::StoppedThreads& threads, os::MemoryReader& reader,
                     ScratchVector<Range>& holes) {
  const auto lives_in_it = [&](const os::ThreadRoots& thread) {
    const Range stack =
        os::contains(mapping, thread.record) ? os::stack_of(thread.record).usable : Range();
    return stack.data() == mapping.data();
  };
  if (!threads.all_stopped() || std::ranges::any_of(threads.roots(), lives_in_it)) return;
  os::ThreadRecord record;
  reader.read(mapping, [&](const os::MemoryReader::Piece& piece) {
    if (record.whole.empty()) record = os::find_thread_record(piece);
  });
  // A stack that the program supplied is its own memory again.
  const os::ThreadStack stack = os::stack_of(record.whole.data());
  if (!stack.has_glibcs_guard || stack.usable.data() != mapping.data()) return;
  holes.emplace_back(mapping.data(), record.in_use.data());
  holes.emplace_back(end_of(record.in_use), end_of(record.whole));
}

// Where stale pointers lie: our own records, and what is not in use of each stack.
ScratchVector<Range> list_holes(const os::StoppedThreads& threads,
                                const ScratchVector<os::Mapping>& mappings,
                                os::MemoryReader& reader) {
  ScratchVector<Range> holes{heap::page_pool::own_state(), threads.own_state()};
  for (const fixed::Heap& heap : fixed::Heap::all()) holes.emplace_back(heap.memory());
  Range main_stack;
  for (const os::Mapping& mapping : mappings) {
    if (mapping.is_main_stack) main_stack = mapping.memory;
    if (mapping.is_above_guard) add_ended_stack(mapping.memory, threads, reader, holes);
  }
  for (const os::ThreadRoots& thread : threads.roots()) add_unused_stack(thread, main_stack, holes);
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
