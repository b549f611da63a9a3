#include "leaks/roots.hpp"

#include "fixed/heap.hpp"
#include "leaks/scratch.hpp"
#include "os/registers.hpp"
#include "os/thread_record.hpp"

namespace pagefam::leaks {
namespace {

const std::byte* end_of(Range range) noexcept { return range.data() + range.size(); }

// Gives the stack of each stopped thread. Below a fiber's stack there may be anything, so only a
// thread's own stack has an unused part, which becomes a hole.
ScratchVector<Range> add_unused_stacks(const os::StoppedThreads& threads, Range main_stack,
                                       ScratchVector<Range>& holes) {
  ScratchVector<Range> stacks;
  for (const os::ThreadRoots& thread : threads.roots()) {
    // Another thread's stack may be an array on the main one, and then has its record there too.
    const bool is_main =
        contains(main_stack, thread.stack_top) && !contains(main_stack, thread.record);
    const Range stack =
        stacks.emplace_back(is_main ? main_stack : os::stack_of(thread.record).usable);
    if (contains(stack, thread.stack_top)) holes.emplace_back(stack.data(), thread.stack_top);
  }
  return stacks;
}

// glibc keeps an ended thread's stack for reuse, and only the record on top of it counts. The
// kernel may have joined the stack to the next mapping, so the record has to be looked for.
void add_ended_stack(Range mapping, os::MemoryReader& reader, ScratchVector<Range>& holes) {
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

// Lists the holes, which the scan skips because pointers there must not count: side memory, the
// buffers of fixed heaps, and the unused part of each stack.
ScratchVector<Range> list_holes(const os::StoppedThreads& threads,
                                const ScratchVector<os::Mapping>& mappings,
                                os::MemoryReader& reader) {
  ScratchVector<Range> holes{threads.own_state()};
  for (const fixed::Heap& heap : fixed::Heap::all()) holes.emplace_back(heap.memory());
  const auto main = std::ranges::find(mappings, true, &os::Mapping::is_main_stack);
  const auto stacks =
      add_unused_stacks(threads, main != mappings.end() ? main->memory : Range(), holes);
  for (const os::Mapping& mapping : mappings) {
    const auto starts_here = [&](Range stack) { return stack.data() == mapping.memory.data(); };
    if (mapping.is_above_guard && threads.all_stopped() &&
        std::ranges::none_of(stacks, starts_here))
      add_ended_stack(mapping.memory, reader, holes);
  }
  // The heap's private ranges come last, with room made first, because growing a scratch vector can
  // add such a range.
  std::size_t count = 0;
  heap::for_each_private_range([&](Range) { ++count; });
  holes.reserve(holes.size() + count + 2);
  heap::for_each_private_range([&](Range range) { holes.push_back(range); });
  std::ranges::sort(holes, {}, [](Range range) { return range.data(); });
  return holes;
}

}  // namespace

void for_each_root(const os::StoppedThreads& threads, FunctionRef<Range> visit) {
  PF_ASSERT(heap::locks::Freeze::held_by_this_thread());
  for (const os::ThreadRoots& thread : threads.roots()) {
    visit(std::as_bytes(std::span(thread.registers)));
    if (thread.interrupted != nullptr) os::for_each_register_area(*thread.interrupted, visit);
  }

  ScratchVector<std::byte> buffer(os::MemoryReader::kBufferBytes);
  ScratchVector<os::Mapping> mappings;
  // Room is reserved first, so that no mapping of ours comes and goes while the list is read.
  std::size_t count = 0;
  os::MappingsBuffer lines;
  os::for_each_mapping(lines, [&](const os::Mapping&) { ++count; });
  mappings.reserve(count + 8);
  const bool listed = os::for_each_mapping(lines, [&](const os::Mapping& mapping) {
    if (mapping.may_hold_pointers) mappings.push_back(mapping);
  });
  if (!listed) ResumeAndThrow::give_up();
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
      // The live blocks in the heap's pages are nodes of the graph, and not roots.
      heap::for_each_part_outside_pages({at, stop}, [&](Range part) {
        reader.read(part, [&](const os::MemoryReader::Piece& piece) { visit(piece.copy); });
      });
      at = stop < end ? end_of(*hole) : end;
    }
  }
}

}  // namespace pagefam::leaks
