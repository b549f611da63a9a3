#include "heap/origins/text.hpp"

#include <functional>

#include "base/intern_table.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap {
namespace {

struct Text {
  Text* next_in_bucket = nullptr;
  std::size_t length = 0;

  char* characters() noexcept { return reinterpret_cast<char*>(this + 1); }
};

constinit InternTable<Text, 13> texts;  // It is written under locks::origins.

std::uint64_t hash_of(std::string_view text) noexcept {
  return std::hash<std::string_view>{}(text);
}

}  // namespace

const char* find_text(std::string_view text) noexcept {
  Text* found = texts.find(hash_of(text), [&](Text& other) {
    return std::string_view(other.characters(), other.length) == text;
  });
  return found != nullptr ? found->characters() : nullptr;
}

bool is_new_text(std::string_view text) noexcept {
  if (find_text(text) != nullptr) return false;
  const os::Lock lock(locks::origins);
  if (find_text(text) != nullptr) return false;
  if (auto* copy = side::create_with_tail<Text>(text.size() + 1)) {
    copy->length = text.copy(copy->characters(), text.size());
    texts.insert(hash_of(text), *copy);
  }
  return true;
}

const char* intern_text(std::string_view text) noexcept {
  is_new_text(text);
  return find_text(text);
}

}  // namespace pagefam::heap
