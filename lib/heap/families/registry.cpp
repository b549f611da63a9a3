#include "heap/families/registry.hpp"

#include "heap/origins/intern_table.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap::registry {
namespace {

std::uint64_t hash_of(const char* text) noexcept { return mix(0, address_of(text)); }

struct Name {
  std::uint64_t hash() const noexcept { return hash_of(text); }

  const char* text;  // The text is interned, so it is compared by address.
  Family* family;
  std::size_t number;  // Names are numbered in order of registration.
  // find() skips a variant's name, so that registering a type never gives a variant.
  bool of_variant = false;
};

// These are written under locks::registry.
constinit InternTable<Name> names;
constinit std::atomic<Family*> head{nullptr};
Family* tail = nullptr;

Family::Policy policy_of(Family& family) noexcept {
  const Family::Lock lock(family);
  return family.policy();
}

Family* add(const Key& key, bool variant) noexcept {
  PF_ASSERT(locks::registry.is_held());
  const char* text = intern_text(key.name);
  if (text == nullptr) return nullptr;
  Family* family =
      side::create<Family>(text, key.size, key.align, tail != nullptr ? tail->number + 1 : 0);
  Name* name =
      family != nullptr ? side::create<Name>(Name{text, family, names.size(), variant}) : nullptr;
  if (name == nullptr || !names.make_room()) {
    side::release(family, sizeof(Family));
    side::release(name, sizeof(Name));
    return nullptr;
  }
  (tail != nullptr ? tail->next : head).store(family, std::memory_order_release);
  tail = family;
  names.insert(name);
  return family;
}

Family* listed_variant(const Family& base, std::size_t size, std::size_t align) noexcept {
  Family* variant = base.first_variant;
  while (variant != nullptr && (variant->size != size || variant->align != align))
    variant = variant->next_variant;
  return variant;
}

}  // namespace

Family* find(const Key& key) noexcept {
  const char* text = find_text(key.name);
  const Name* name = names.find(hash_of(text), [&](const Name& other) {
    return other.text == text && !other.of_variant && other.family->size == key.size &&
           other.family->align == key.align;
  });
  return name != nullptr ? name->family : nullptr;
}

Family* find_by_name(std::string_view name) noexcept {
  const char* text = find_text(name);
  const Name* oldest = nullptr;
  names.find(hash_of(text), [&](const Name& other) {
    if (other.text == text && (oldest == nullptr || other.number < oldest->number)) oldest = &other;
    return false;
  });
  return oldest != nullptr ? oldest->family : nullptr;
}

Family* find_or_add(const Key& key) noexcept {
  if (Family* family = find(key)) return family;
  const os::Lock lock(locks::registry);
  Family* family = find(key);
  return family != nullptr ? family : add(key, false);
}

void add_alias(std::string_view name, Family& family) noexcept {
  const Key key{name, family.size, family.align};
  if (find(key) != nullptr) return;
  const os::Lock lock(locks::registry);
  const char* text = intern_text(name);
  if (text == nullptr || find(key) != nullptr) return;
  names.insert(side::create<Name>(Name{text, &family, names.size()}));
}

Family* find_variant(const Family& base, std::size_t size, std::size_t align) noexcept {
  Family* variant = listed_variant(base, size, align);
  return variant != nullptr && variant->follows_base ? variant : nullptr;
}

Family* find_or_add_variant(Family& base, const Key& key) noexcept {
  Family* variant = nullptr;
  {
    const os::Lock lock(locks::registry);
    variant = listed_variant(base, key.size, key.align);
    if (variant == nullptr && (variant = add(key, true)) != nullptr) {
      variant->next_variant = base.first_variant.load();
      base.first_variant = variant;
    }
  }
  if (variant == nullptr) return nullptr;
  // Copies the base's policy to the variant. If the base changed meanwhile, the copy may have
  // overwritten that change in the variant, so it is made again.
  for (bool settled = false; !settled;) {
    const Family::Policy policy = policy_of(base);
    {
      const Family::Lock lock(*variant);
      variant->set_policy(policy);
    }
    settled = policy == policy_of(base);
  }
  variant->follows_base = true;
  return variant;
}

Family* first() noexcept { return head.load(std::memory_order_acquire); }

}  // namespace pagefam::heap::registry
