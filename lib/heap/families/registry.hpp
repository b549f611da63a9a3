// All families, by name and in order of registration. Reading takes no lock.
#pragma once

#include <string_view>

#include "heap/families/family.hpp"

namespace pagefam::heap::registry {

// Two types that share a name stay apart if their size or alignment differs.
struct Key {
  std::string_view name;
  std::size_t size;
  std::size_t align;
};

Family* find(const Key& key) noexcept;
Family* find_by_name(std::string_view name) noexcept;

// Gives null when memory has run out.
Family* find_or_add(const Key& key) noexcept;

// Lets another spelling of the type lead to the family, unless that spelling is taken.
void add_alias(std::string_view name, Family& family) noexcept;

// A variant serves a base's derived classes or larger alignments, and has its policy. It belongs to
// that base alone, whatever other families are named.
Family* find_variant(const Family& base, std::size_t size, std::size_t align) noexcept;
Family* find_or_add_variant(Family& base, const Key& key) noexcept;

Family* first() noexcept;

template <class Visit>
void for_each(Visit visit) {
  // Acquire pairs with the release that appends a family.
  for (Family* family = first(); family != nullptr;
       family = family->next.load(std::memory_order_acquire)) {
    visit(*family);
  }
}

}  // namespace pagefam::heap::registry
