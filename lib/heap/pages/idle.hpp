// The idle memory of all pools, as extents that merge with their neighbours and are cut to fit.
// Protected by locks::pool.
#pragma once

#include <boost/intrusive/set.hpp>
#include <tuple>

#include "heap/pages/page.hpp"

namespace pagefam::heap {

struct Extent {
  enum class State : std::uint8_t {
    kReserved,  // It is resident, and holds whatever was last written to it.
    kEmpty,     // It is addresses alone, and reads as zeros.
    kUnwanted,  // It is resident, and is to go back as soon as no lock is held.
    kPurging,   // Some thread is giving it back right now.
  };
  using SetHook =
      boost::intrusive::set_member_hook<PlainLink, boost::intrusive::optimize_size<true>>;

  std::byte* end() const noexcept { return base + bytes; }

  std::byte* base;
  std::size_t bytes;
  Pool* pool;
  PageOwner* owner;  // In a shared pool this is one of the families that used it last.
  State state;
  SetHook by_address{};
  SetHook by_size{};
  ListHook by_age{};
};

class IdleMemory {
 public:
  // Adds an extent, joined to any like neighbours.
  void add(Extent& extent) noexcept;
  void remove(Extent& extent) noexcept;
  void change(Extent& extent, Extent::State state) noexcept;

  // Gives the smallest extent of a pool in that state that has room, or null.
  Extent* find(const Pool& pool, Extent::State state, std::size_t bytes,
               std::size_t align) noexcept;
  Extent* containing(const void* address) noexcept;

  // Takes a range out of an extent, whose remains stay idle. Gives false, with nothing changed, if
  // there is no memory for the record of a second remainder.
  bool cut(Extent& extent, std::byte* base, std::size_t bytes) noexcept;

  // Each gives null if there is no such extent.
  Extent* oldest_reserved() noexcept { return reserved_.empty() ? nullptr : &reserved_.front(); }
  Extent* first_unwanted() noexcept { return unwanted_.empty() ? nullptr : &unwanted_.front(); }

  std::size_t reserved_bytes() const noexcept { return reserved_bytes_; }
  auto& all() noexcept { return by_address_; }

 private:
  struct AddressKey {
    using type = std::uintptr_t;
    type operator()(const Extent& extent) const noexcept { return address_of(extent.base); }
  };
  struct SizeKey {
    using type = std::tuple<std::uintptr_t, Extent::State, std::size_t, std::uintptr_t>;
    type operator()(const Extent& extent) const noexcept {
      return {address_of(extent.pool), extent.state, extent.bytes, address_of(extent.base)};
    }
  };
  template <Extent::SetHook Extent::*kHook, class Key>
  using Set =
      boost::intrusive::set<Extent, boost::intrusive::member_hook<Extent, Extent::SetHook, kHook>,
                            boost::intrusive::key_of_value<Key>>;

  void link(Extent& extent) noexcept;
  void resize(Extent& extent, std::byte* base, std::byte* end) noexcept;
  void count(const Extent& extent, bool adds) noexcept;

  Set<&Extent::by_address, AddressKey> by_address_;
  Set<&Extent::by_size, SizeKey> by_size_;
  List<Extent, &Extent::by_age> reserved_;  // The one that has waited longest comes first.
  List<Extent, &Extent::by_age> unwanted_;
  std::size_t reserved_bytes_ = 0;
};

}  // namespace pagefam::heap
