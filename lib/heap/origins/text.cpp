#include "heap/origins/text.hpp"

#include <functional>

#include "heap/origins/intern_table.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

struct Text {
  char* characters() noexcept { return reinterpret_cast<char*>(this + 1); }
  std::string_view view() noexcept { return {characters(), length}; }
  std::uint64_t hash() noexcept { return std::hash<std::string_view>{}(view()); }

  std::size_t length = 0;
};

constinit InternTable<Text> texts;  // It is written under locks::origins.

}  // namespace

const char* find_text(std::string_view text) noexcept {
  Text* found = texts.find(std::hash<std::string_view>{}(text),
                           [&](Text& other) { return other.view() == text; });
  return found != nullptr ? found->characters() : nullptr;
}

bool is_new_text(std::string_view text) noexcept {
  if (find_text(text) != nullptr) return false;
  const os::Lock lock(locks::origins);
  if (find_text(text) != nullptr) return false;
  if (auto* copy = side::create_with_tail<Text>(text.size() + 1)) {
    copy->length = text.copy(copy->characters(), text.size());
    texts.insert(copy);
  }
  return true;
}

const char* intern_text(std::string_view text) noexcept {
  is_new_text(text);
  return find_text(text);
}

}  // namespace pagefam::heap
