#include "leaks/roots.hpp"

#include "fixed/heap.hpp"
#include "heap/pages/side.hpp"
#include "os/file_remnants.hpp"
#include "os/own_data.hpp"
#include "os/registers.hpp"

namespace pagefam::leaks {
namespace {

using Pages = os::MemoryReader::Pages;

struct Region {
  Range memory;
  Region* next;
};
Region* regions = nullptr;  // The list is protected by locks::epochs, which a freeze holds.
constinit std::array<std::atomic<const void*>, 2> callback_contexts{};  // The index is a Callback.

// Until a thread is joined, its result counts. glibc keeps that on top of the stack, where the
// thread's handle points.
void add_ended_stacks(const os::StoppedThreads& threads, os::MemoryReader& reader,
                      ScratchVector<Range>& holes) {
  os::for_each_note(reader, [&](pthread_t handle, const os::ThreadNote& note) {
    bool is_awaited = false;
    for (const os::ThreadRoots& thread : threads.roots()) {
      if (contains(note.stack, thread.note)) return;  // After a fork it runs under another id.
      is_awaited = is_awaited || (thread.note != nullptr && thread.note->awaited == handle);
    }
    if (!threads.has_ended(note.id)) return;
    const auto* record = reinterpret_cast<const std::byte*>(handle);
    holes.emplace_back(note.stack.data(),
                       note.is_released && !is_awaited ? end_of(note.stack) : record);
  });
}

}  // namespace

Roots::Roots(const os::StoppedThreads& threads, os::MemoryReader& reader)
    : threads_(threads), reader_(reader), holes_{threads.own_state()} {
  PF_ASSERT(heap::locks::Freeze::held_by_this_thread());
  // Room is reserved first, so that no mapping of ours comes and goes while the list is read.
  std::size_t count = 64;
  do {
    mappings_.clear();
    mappings_.reserve(std::exchange(count, 0) + 8);
    os::MappingsBuffer lines;
    const bool listed = os::for_each_mapping(lines, [&](const os::Mapping& mapping) {
      if (mapping.may_hold_pointers && ++count <= mappings_.capacity())
        mappings_.push_back(mapping);
      if (mapping.is_main_stack) main_stack_ = mapping.memory;
    });
    if (!listed) ResumeAndThrow::give_up();
  } while (count > mappings_.size());

  for (const fixed::Heap& heap : fixed::Heap::all()) holes_.emplace_back(heap.memory());
  os::for_each_own_data_range([&](Range range) { holes_.push_back(range); });
  os::for_each_file_remnant(reader, [&](Range range) { holes_.push_back(range); });
  for (const os::ThreadRoots& thread : threads.roots()) {
    if (thread.note != nullptr) holes_.push_back(os::locals_around(*thread.note));
    // Below a fiber's stack there may be anything, so only a thread's own stack has an unused part.
    if (const Range stack = stack_of(thread); contains(stack, thread.stack_top))
      holes_.emplace_back(stack.data(), thread.stack_top);
  }

  add_ended_stacks(threads, reader, holes_);
  // The heap's private ranges come last, with room made first, because growing a scratch vector can
  // add such a range.
  count = 0;
  heap::for_each_private_range([&](Range) { ++count; });
  holes_.reserve(holes_.size() + count + 2);
  heap::for_each_private_range([&](Range range) { holes_.push_back(range); });
  std::ranges::sort(holes_, {}, [](Range range) { return range.data(); });
  // Holes that overlap are cut, so that their ends are in order too.
  const std::byte* covered = nullptr;
  for (Range& hole : holes_) {
    const std::byte* start = std::max(covered, hole.data());
    hole = {start, covered = std::max(start, end_of(hole))};
  }
}

void Roots::read(Range range, Pages pages, Visit visit) {
  const std::byte* const end = end_of(range);
  auto hole = std::ranges::upper_bound(holes_, range.data(), {}, end_of);
  for (const std::byte* at = range.data(); at < end; ++hole) {
    const std::byte* stop = hole != holes_.end() ? std::clamp(hole->data(), at, end) : end;
    // The live blocks in the heap's pages are nodes of the graph, and not roots.
    heap::for_each_part_outside_pages({at, stop},
                                      [&](Range part) { reader_.read(part, pages, visit); });
    if (stop == end) return;
    at = end_of(*hole);
  }
}

void Roots::for_each_register(const os::ThreadRoots& thread, Visit visit) {
  visit(std::as_bytes(std::span(thread.registers)), nullptr);
  visit(std::as_bytes(std::span(&thread.signal_stack, 1)), nullptr);
  if (thread.note != nullptr) visit(std::as_bytes(std::span(&thread.note->argument, 1)), nullptr);
  if (thread.interrupted != nullptr)
    os::for_each_register_area(*thread.interrupted, [&](Range area) { visit(area, nullptr); });
}

void Roots::for_each(Visit visit) {
  for (const os::ThreadRoots& thread : threads()) for_each_register(thread, visit);

  visit(std::as_bytes(std::span(callback_contexts)), nullptr);
  for (const os::Mapping& mapping : mappings_)
    read(mapping.memory, mapping.shared ? Pages::kShared : Pages::kPrivate, visit);
  for (const Region* region = regions; region != nullptr; region = region->next)
    reader_.read(region->memory, Pages::kPrivate, visit);
}

void Roots::for_each_unlikely(Visit visit) {
  for (const os::Mapping& mapping : mappings_) {
    if (mapping.shared) read(mapping.memory, Pages::kResident, visit);
  }
  for (const Region* region = regions; region != nullptr; region = region->next)
    reader_.read(region->memory, Pages::kResident, visit);
}

Range Roots::stack_of(const os::ThreadRoots& thread) const noexcept {
  return thread.note == nullptr          ? Range()
         : os::is_written(*thread.note)  ? thread.note->stack
         : thread.id == threads_.process ? main_stack_
                                         : Range();
}

void set_context_as_root(Callback callback, const void* context) noexcept {
  callback_contexts[static_cast<std::size_t>(callback)] = context;
}

void add_root_region(Range region) noexcept {
  auto* added = heap::side::create<Region>(Region{region, nullptr});
  const os::Lock lock(heap::locks::epochs);
  if (added != nullptr) added->next = std::exchange(regions, added);
}

bool remove_root_region(Range region) noexcept {
  const os::Lock lock(heap::locks::epochs);
  for (Region** link = &regions; *link != nullptr; link = &(*link)->next) {
    if ((*link)->memory.data() != region.data() || (*link)->memory.size() != region.size())
      continue;
    heap::side::release(std::exchange(*link, (*link)->next), sizeof(Region));
    return true;
  }
  return false;
}

}  // namespace pagefam::leaks
