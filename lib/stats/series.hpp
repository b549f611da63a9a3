// Sums up any number of sizes or offsets in three figures.
#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>
#include <numeric>

namespace pagefam::stats {

// Every member is `least` plus a multiple of `stride`, and none is above `most`.
struct Series {
  static constexpr Series of(std::size_t value) noexcept { return {value, value, 0}; }

  bool empty() const noexcept { return least > most; }
  bool is_one_value() const noexcept { return least == most; }
  bool are_multiples_of(std::size_t unit) const noexcept {
    return unit != 0 && least % unit == 0 && stride % unit == 0;
  }

  // Counts from a later start. It gives an empty series if a member lies before that.
  Series after(std::size_t start) const noexcept {
    return empty() || least < start ? Series() : Series{least - start, most - start, stride};
  }

  void add(std::size_t value) noexcept {
    if (value != least) add(of(value));
  }
  void add(const Series& other) noexcept {
    if (other.empty()) return;
    if (empty()) return void(*this = other);
    const std::size_t distance = std::max(least, other.least) - std::min(least, other.least);
    if (stride != 1 && (stride == 0 || distance % stride != 0 || other.stride != 0))
      stride = std::gcd(std::gcd(stride, other.stride), distance);
    least = std::min(least, other.least);
    most = std::max(most, other.most);
  }

  auto operator<=>(const Series&) const = default;

  std::size_t least = SIZE_MAX;
  std::size_t most = 0;
  std::size_t stride = 0;
};

// Where some pointers lie in their holders, and where they lead in their targets. Both are in
// bytes. `offsets` is empty if the pointers are not in the holders themselves, or that is unknown.
struct Pointers {
  void add(const Pointers& other) noexcept {
    offsets.add(other.offsets);
    inner.add(other.inner);
  }

  Series offsets;
  Series inner;
};

}  // namespace pagefam::stats
