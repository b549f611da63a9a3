#include "leaks/census.hpp"

#include <memory>

#include "heap/families/survey.hpp"
#include "heap/origins/sampler.hpp"
#include "leaks/large_stack.hpp"
#include "os/residence.hpp"
#include "stats/usage.hpp"

namespace pagefam::leaks {
namespace {

using heap::survey::Live;
using heap::survey::PageView;

// What a census knows of a group, beyond its amount.
struct Tally {
  bool is_sample;
  stats::Series sizes{};
  double pinned_bytes = 0;
  // Its samples suggest this much among the blocks that were not sampled.
  double unseen_blocks = 0;
  double unseen_bytes = 0;
};

// Takes at most so much from a sum, and gives what it took.
std::size_t take_from(std::size_t& sum, std::size_t wanted) noexcept {
  const std::size_t taken = std::min(sum, wanted);
  sum -= taken;
  return taken;
}

bool is_new_used() noexcept {
  for (heap::OriginId id = 0, end = heap::origin_id_limit(); id < end; ++id) {
    if (heap::origin_of(id).allocator == heap::Allocator::kNew) return true;
  }
  return false;
}

// Shares the free bytes of each mostly empty VM page among the blocks that keep it resident.
class Pins {
 public:
  explicit Pins(const PageView& page, std::size_t live_bytes) noexcept : base_(page.memory.data()) {
    // A page that is mostly live pins too little to be worth the time.
    const bool is_full = page.is_summed ||
                         (page.is_run && page.live.size() >= 3 * page.free_blocks) ||
                         4 * live_bytes >= 3 * page.memory.size();
    is_sparse_ = !is_full && page.memory.size() <= live_in_.size() * vm_page_;
    if (!is_sparse_) return;
    std::fill_n(live_in_.begin(), page.memory.size() / vm_page_, 0);
    for (const Live& block : page.live)
      for_each_end(block, [&](std::size_t index, std::size_t part) { live_in_[index] += part; });
  }

  double of(const Live& block) const noexcept {
    double pinned = 0;
    if (!is_sparse_) return pinned;
    for_each_end(block, [&](std::size_t index, std::size_t part) {
      if (const std::size_t live = live_in_[index]; 2 * live < vm_page_)
        pinned += static_cast<double>((vm_page_ - live) * part) / static_cast<double>(live);
    });
    return pinned;
  }

 private:
  // Calls visit(index, the block's bytes in it) for its first VM page and its last. Those between
  // are full.
  template <class Visit>
  void for_each_end(const Live& block, Visit visit) const noexcept {
    const auto from = static_cast<std::size_t>(block.address - base_);
    const std::size_t to = from + std::max<std::size_t>(block.bytes, 1);
    const int shift = std::countr_zero(vm_page_);
    const std::size_t first = from >> shift;
    const std::size_t last = (to - 1) >> shift;
    visit(first, std::min(to, (first + 1) << shift) - from);
    if (last != first) visit(last, to - (last << shift));
  }

  const std::byte* base_;
  std::size_t vm_page_ = os::page_size();
  bool is_sparse_;
  std::array<std::size_t, os::kLargePage / os::kSmallestPage> live_in_;
};

class Counter {
 public:
  explicit Counter(bool reads_blocks) : reads_blocks_(reads_blocks) {
    census_.resident.total = os::size_of_process().resident_bytes;
    count_idle_and_own();
    // Only the part of this that the fullest page needs is ever touched.
    stats::ScratchAllocator<Live> allocator;
    const auto release = [&](Live* room) {
      allocator.deallocate(room, heap::survey::kMostInAPage);
    };
    const std::unique_ptr<Live, decltype(release)> room(
        allocator.allocate(heap::survey::kMostInAPage), release);
    heap::survey::for_each_page(
        {room.get(), heap::survey::kMostInAPage},
        reads_blocks ? heap::survey::Detail::kEachBlock : heap::survey::Detail::kSumsFullRuns,
        [&](PageView& page) { peek(page); }, [&](const PageView& page) { count(page); });
    count_fixed_heaps();
    groups_.drop_doubtful_types();
  }

  Census finish() {
    std::vector<stats::FamilyUsage> rows;
    heap::survey::for_each_family(
        [&](const heap::Owner& owner, std::size_t size, const pf_usage& rest) {
          if (owner.internal) return;
          rows.push_back({.name = owner.name, .size = size, .usage = rest});
          add_to(rows.back(), by_owner_[owner.number]);
        });
    census_.families = stats::as_table(std::move(rows));
    for (std::size_t id = 0; id < groups_.all.size(); ++id) {
      const Group& group = groups_.all[id];
      census_.entries.push_back(
          {group.family, group.origin, group.untyped, name_of(group.type, groups_.types.names),
           group.amount, tallies_[id].sizes, static_cast<std::size_t>(tallies_[id].pinned_bytes)});
    }
    if (heap::settings.samples) share_among_samples();
    // A site with a few blocks always has a share of the page that its family has only begun.
    for (Census::Entry& entry : census_.entries)
      entry.pinned_bytes = entry.pinned_bytes < os::page_size() ? 0 : entry.pinned_bytes;
    return std::move(census_);
  }

 private:
  // The ranges are listed under locks, and asked about afterwards.
  void count_idle_and_own() {
    const auto resident_bytes = [&](void (*for_each_range)(FunctionRef<Range>)) {
      std::size_t count = 0;
      for_each_range([&](Range) { ++count; });
      ScratchVector<Range> ranges;
      ranges.reserve(count + 16);
      for_each_range([&](Range range) {
        if (ranges.size() < ranges.capacity()) ranges.push_back(range);
      });
      std::size_t bytes = 0;
      for (const Range range : ranges) bytes += resident_.bytes_in(range).value_or(range.size());
      return bytes;
    };
    census_.resident.reserve = resident_bytes(heap::survey::for_each_reserved_range);
    census_.resident.own = resident_bytes(heap::side::for_each_mapping);
  }

  void peek(PageView& page) noexcept {
    if (!reads_blocks_ || !page.owner.untyped || page.owner.internal) return;
    for (Live& block : page.live)
      block.first_word = groups_.types.first_word_of(block.address, block.bytes);
  }

  [[gnu::flatten]] void count(const PageView& page) {
    std::size_t live_bytes = 0;
    std::size_t live_blocks = 0;
    for (const Live& block : page.live)
      live_blocks += block.count, live_bytes += block.count * block.bytes;
    const std::size_t committed = page.memory.size() - page.released_bytes;
    std::size_t rest = resident_.bytes_in(page.memory).value_or(committed);
    const auto take = [&](std::size_t bytes) { return take_from(rest, bytes); };
    census_.resident.own += take(page.owner.internal    ? rest
                                 : page.has_meta_inside ? page.meta_bytes
                                                        : 0);
    if (page.owner.internal) return;
    census_.resident.live += take(live_bytes);
    census_.resident.free += rest;
    add_to(by_owner_[page.owner.number],
           {.name = "",
            .usage = {live_blocks, page.free_blocks, live_bytes, 0, page.meta_bytes, committed},
            .runs = page.is_run ? 1U : 0U});
    const Pins pins(page, live_bytes);
    // Neighbours are often alike, and are then counted together.
    for (const Live *next = page.live.data(), *end = next + page.live.size(); next != end;) {
      const Live& first = *next;
      const TypeId type = groups_.types.of(first.first_word);
      double pinned = pins.of(first);
      std::size_t count = first.count;
      while (++next != end && next->origin == first.origin && next->bytes == first.bytes &&
             groups_.types.of(next->first_word) == type)
        pinned += pins.of(*next), count += next->count;
      add(page.owner, first, type, count).pinned_bytes += pinned;
    }
  }

  void count_fixed_heaps() {
    if (!fixed::Heap::has_any_been_made()) return;
    const heap::locks::Freeze freeze;
    walk_fixed_heaps(0, [&](const heap::Owner& owner, const heap::Allocation& found, Home) {
      add(owner, {found.address, found.bytes, found.origin}, 0, 1);
    });
  }

  Tally& add(const heap::Owner& owner, const Live& block, TypeId type, std::size_t count) {
    const std::uint32_t id = groups_.find(owner, block.origin, type, block.bytes);
    groups_.all[id].amount += {count, count * block.bytes};
    if (id == tallies_.size())
      tallies_.push_back({heap::origin_of(block.origin).sample_of != heap::kNoOrigin});
    Tally& tally = tallies_[id];
    tally.sizes.add(block.bytes);
    if (tally.is_sample) {
      const double others =
          (1 / heap::sampler::chance_of(block.bytes) - 1) * static_cast<double>(count);
      tally.unseen_blocks += others;
      tally.unseen_bytes += others * static_cast<double>(block.bytes);
    }
    return tally;
  }

  // The samples only divide a site's exact total. So sums over sites stay exact, and a site with
  // one stack has no error at all.
  void share_among_samples() {
    struct Site {
      double unseen_blocks = 0;
      double unseen_bytes = 0;
      Amount rest;
      std::size_t pinned_bytes = 0;
    };
    std::map<std::tuple<const char*, heap::OriginId, std::string_view>, Site> sites;
    const auto for_each_entry = [&](bool of_samples, auto visit) {
      for (std::size_t id = 0; id < tallies_.size(); ++id) {
        Census::Entry& entry = census_.entries[id];
        const heap::OriginId origin =
            of_samples ? heap::origin_of(entry.origin).sample_of : entry.origin;
        if (of_samples ? tallies_[id].unseen_bytes > 0 : !tallies_[id].is_sample)
          visit(sites[{entry.family, origin, entry.type}], entry, tallies_[id]);
      }
    };
    for_each_entry(true, [](Site& site, Census::Entry& /*entry*/, const Tally& tally) {
      site.unseen_blocks += tally.unseen_blocks;
      site.unseen_bytes += tally.unseen_bytes;
    });
    for_each_entry(false, [](Site& site, Census::Entry& entry, const Tally& /*tally*/) {
      if (site.unseen_bytes == 0) return;
      site.rest += std::exchange(entry.amount, {});
      site.pinned_bytes += std::exchange(entry.pinned_bytes, 0);
    });
    // Each takes its share of what is left, so that rounding loses nothing.
    const auto take = [](std::size_t& left, double part, double whole) {
      const auto doubled = static_cast<std::size_t>(2 * static_cast<double>(left) * part / whole);
      return take_from(left, (doubled + 1) / 2);
    };
    for_each_entry(true, [&](Site& site, Census::Entry& entry, const Tally& tally) {
      entry.is_estimate = true;
      const double bytes = std::exchange(site.unseen_bytes, site.unseen_bytes - tally.unseen_bytes);
      const double blocks =
          std::exchange(site.unseen_blocks, site.unseen_blocks - tally.unseen_blocks);
      entry.amount +=
          {take(site.rest.blocks, tally.unseen_blocks, std::max(blocks, tally.unseen_blocks)),
           take(site.rest.bytes, tally.unseen_bytes, std::max(bytes, tally.unseen_bytes))};
      entry.pinned_bytes +=
          take(site.pinned_bytes, tally.unseen_bytes, std::max(bytes, tally.unseen_bytes));
    });
  }

  const bool reads_blocks_;
  os::ResidentPages resident_;
  ScratchVector<std::byte> buffer_ = ScratchVector<std::byte>(os::kSmallestPage);
  os::MemoryReader reader_{buffer_};
  Groups groups_{reader_};
  ScratchVector<Tally> tallies_;  // By group.
  std::map<std::size_t, stats::FamilyUsage> by_owner_;
  Census census_;
};

}  // namespace

Census take_census(Vtables vtables) {
  Census census;
  on_large_stack([&] { census = Counter(vtables == Vtables::kAlways || is_new_used()).finish(); });
  return census;
}

}  // namespace pagefam::leaks
