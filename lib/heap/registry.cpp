#include "heap/registry.hpp"

#include "heap/intern_table.hpp"
#include "heap/locks.hpp"
#include "heap/meta.hpp"
#include "heap/text.hpp"

namespace pagefam::heap::registry {
namespace {

struct Name {
  const char* text;  // Interned, so compared by address.
  Family* family;
  Name* next_in_bucket = nullptr;
};

// Written under locks::registry.
constinit InternTable<Name, 13> names;
constinit std::atomic<Family*> head{nullptr};
Family* tail = nullptr;

std::uint64_t hash_of(const char* text) noexcept { return mix(0, os::address_of(text)); }

Family::Policy policy_of(Family& family) noexcept {
  const Family::Guard guard(family);
  return family.policy();
}

}  // namespace

Family* find(const Key& key) noexcept {
  const char* text = find_text(key.name);
  const Name* name = names.find(hash_of(text), [&](const Name& other) {
    return other.text == text && other.family->size == key.size && other.family->align == key.align;
  });
  return name != nullptr ? name->family : nullptr;
}

Family* find_by_name(std::string_view name) noexcept {
  const char* text = find_text(name);
  Family* oldest = nullptr;
  names.find(hash_of(text), [&](const Name& other) {
    if (other.text == text) oldest = other.family;
    return false;
  });
  return oldest;
}

Family* find_or_add(const Key& key) noexcept {
  if (Family* family = find(key)) return family;
  const os::Lock lock(locks::registry);
  if (Family* family = find(key)) return family;

  const char* text = intern_text(key.name);
  if (text == nullptr) return nullptr;
  auto* name = meta::create<Name>(Name{text, nullptr});
  if (name == nullptr) return nullptr;
  name->family =
      meta::create<Family>(text, key.size, key.align, tail != nullptr ? tail->number + 1 : 0);
  if (name->family == nullptr) {
    meta::release(name, sizeof(Name));
    return nullptr;
  }
  (tail != nullptr ? tail->next : head).store(name->family, std::memory_order_release);
  tail = name->family;
  names.insert(hash_of(text), *name);
  return tail;
}

void add_alias(std::string_view name, Family& family) noexcept {
  const Key key{name, family.size, family.align};
  if (find(key) != nullptr) return;
  const os::Lock lock(locks::registry);
  const char* text = intern_text(name);
  if (text == nullptr || find(key) != nullptr) return;
  if (auto* alias = meta::create<Name>(Name{text, &family})) names.insert(hash_of(text), *alias);
}

void adopt(Family& base, Family& variant) noexcept {
  if (variant.is_variant) return;
  {
    const os::Lock lock(locks::registry);
    bool listed = false;
    base.for_each_variant([&](const Family& other) { listed = listed || &other == &variant; });
    if (!listed) {
      variant.next_variant = base.first_variant.load();
      base.first_variant = &variant;
    }
  }
  // Again if the base changed meanwhile, since this may have overwritten that change.
  for (bool settled = false; !settled;) {
    const Family::Policy policy = policy_of(base);
    {
      const Family::Guard guard(variant);
      variant.set_policy(policy);
    }
    settled = policy == policy_of(base);
  }
  variant.is_variant = true;
}

Family* first() noexcept { return head.load(std::memory_order_acquire); }

}  // namespace pagefam::heap::registry
