#include "stats/text.hpp"

#include <new>

#include "heap/origins/text.hpp"

namespace pagefam::stats {
namespace {

const char* copy_of(std::string_view text) {
  const char* copy = text.empty() ? "" : heap::intern_text(text);
  if (copy == nullptr) throw std::bad_alloc();
  return copy;
}

}  // namespace

Text::Text(std::string_view text) : std::string_view(copy_of(text), text.size()) {}

}  // namespace pagefam::stats
