#include "heap/families/registry.hpp"

#include "base/intern_table.hpp"
#include "heap/origins/text.hpp"
#include "heap/pages/locks.hpp"
#include "heap/pages/side.hpp"

namespace pagefam::heap::registry {
namespace {

struct Name {
  const char* text;  // The text is interned, so it is compared by address.
  Family* family;
  // find() skips a variant's name, so that registering a type never gives a variant.
  bool of_variant = false;
  Name* next_in_bucket = nullptr;
};

// These are written under locks::registry.
constinit InternTable<Name, 13> names;
constinit std::atomic<Family*> head{nullptr};
Family* tail = nullptr;

std::uint64_t hash_of(const char* text) noexcept { return mix(0, address_of(text)); }

Family::Policy policy_of(Family& family) noexcept {
  const Family::Lock lock(family);
  return family.policy();
}

Family* add(const Key& key, bool variant) noexcept {
  PF_ASSERT(locks::registry.is_held());
  const char* text = intern_text(key.name);
  if (text == nullptr) return nullptr;
  auto* name = side::create<Name>(Name{text, nullptr, variant});
  if (name == nullptr) return nullptr;
  Family* family =
      side::create<Family>(text, key.size, key.align, tail != nullptr ? tail->number + 1 : 0);
  if (family == nullptr) {
    side::release(name, sizeof(Name));
    return nullptr;
  }
  (tail != nullptr ? tail->next : head).store(family, std::memory_order_release);
  tail = name->family = family;
  names.insert(hash_of(text), *name);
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
  Family* family = find(key);
  return family != nullptr ? family : add(key, false);
}

void add_alias(std::string_view name, Family& family) noexcept {
  const Key key{name, family.size, family.align};
  if (find(key) != nullptr) return;
  const os::Lock lock(locks::registry);
  const char* text = intern_text(name);
  if (text == nullptr || find(key) != nullptr) return;
  if (auto* alias = side::create<Name>(Name{text, &family})) names.insert(hash_of(text), *alias);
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
