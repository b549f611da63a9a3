#include "heap/origins/sampler.hpp"

#include "base/hash.hpp"

namespace pagefam::heap::sampler {
namespace {

// Distances are spread evenly between these two. Equal ones could fall in step with a loop.
constexpr std::size_t kShortest = kInterval / 2;
constexpr std::size_t kLongest = kShortest + kInterval;

std::size_t part_of_interval() noexcept {
  locals().dice = locals().dice * 1664525 + 1013904223;
  return locals().dice * kInterval >> 32;
}

}  // namespace

bool picks(std::size_t bytes) noexcept {
  std::uint32_t& until_mark = locals().until_mark;
  if (!settings.samples) return until_mark = UINT32_MAX, false;
  if (bytes >= kLongest) return true;
  if (until_mark == 0) {
    static constinit std::atomic<std::uint64_t> threads{0};
    locals().dice = static_cast<std::uint32_t>(mix(address_of(&until_mark), ++threads) >> 32);
    until_mark = static_cast<std::uint32_t>(1 + part_of_interval());
  }
  const bool has_mark = is_due(bytes);
  while (is_due(bytes)) until_mark += static_cast<std::uint32_t>(kShortest + part_of_interval());
  count(bytes);
  return has_mark;
}

// A block has size / kInterval marks on average. Above kShortest, some blocks have two.
double chance_of(std::size_t bytes) noexcept {
  const auto size = static_cast<double>(std::clamp<std::size_t>(bytes, 1, kLongest));
  const double excess = std::max(size - kShortest, 0.0);
  return (size - excess * excess / (2 * kInterval)) / kInterval;
}

}  // namespace pagefam::heap::sampler
