// The entry points that register and configure families.
#include "api/families.hpp"

#include <cerrno>
#include <cstring>

#include "api/declared.hpp"
#include "api/entry_list.hpp"
#include "api/type_name.hpp"
#include "heap/allocate.hpp"
#include "heap/families/registry.hpp"
#include "heap/families/view.hpp"
#include "heap/origins/text.hpp"
#include "process/pairing.hpp"
#include "process/start.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"

namespace pagefam::api {
namespace {

const char* flaw_in(std::string_view name, std::size_t size, std::size_t align) noexcept {
  if (name.empty()) return "its name is empty";
  if (size == 0 || size > heap::kMaxBytes) return "its size is 0 or too large";
  if (!is_power_of_two(align) || align > heap::kMaxAlign)
    return "its alignment is not a power of two up to 1 GiB";
  return nullptr;
}

void refuse(std::string_view name, const char* flaw) noexcept {
  try {
    const process::UncancellableOwnWork own_work;
    report::log(PF_LOG_ERROR,
                "pagefam: cannot register \"" + report::printable(name) + "\": " + flaw);
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, flaw);
  }
  errno = EINVAL;
}

using Policy = heap::Family::Policy;

template <class Value>
int set(pf_family* handle, Value Policy::*field, Value value, bool valid = true) noexcept {
  if (handle == nullptr || !valid) {
    errno = EINVAL;
    return -1;
  }
  heap::Family::from(handle)->for_each_variant([&](heap::Family& family) {
    const heap::Family::Lock lock(family);
    Policy policy = family.policy();
    policy.*field = value;
    family.set_policy(policy);
  });
  heap::routes::disarm_all();
  return 0;
}

// C knows a type only by its spelling. C++ has its signature too, which leads to the family under
// any spelling, and tells apart two types that are spelled alike.
heap::Family* find_as(const pf_type& type, std::string_view name) noexcept {
  heap::Family* family = heap::registry::find({plain_name(name), type.size, type.align});
  if (type.signature == nullptr) return family;
  const char* known = family != nullptr ? family->signature.load() : nullptr;
  if (family != nullptr && (known == nullptr || std::strcmp(known, type.signature()) == 0))
    return family;
  return heap::registry::find({type.signature(), type.size, type.align});
}

heap::Family* register_cxx(const pf_type& type) {
  const process::UncancellableOwnWork own_work;
  const std::string readable = readable_name(type.signature());
  const std::string_view spelled =
      type.name != nullptr && !is_deduced(type.name) ? plain_name(type.name) : readable;
  const bool is_template_parameter = spelled.size() == 1 && spelled[0] >= 'A' && spelled[0] <= 'Z';
  const bool taken = heap::registry::find({spelled, type.size, type.align}) != nullptr;

  heap::Family* family = find_as(type, spelled);
  if (family == nullptr)
    family = add_family(is_template_parameter || taken ? readable : spelled, type.size, type.align);
  if (family == nullptr) return nullptr;
  const char* none = nullptr;
  family->signature.compare_exchange_strong(none, heap::intern_text(type.signature()));
  for (const std::string_view name :
       {std::string_view(type.signature()), spelled, std::string_view(readable)}) {
    heap::registry::add_alias(name, *family);
  }
  return family;
}

// C cannot name the type of an expression, so such a type is named after its size. Two spellings
// may be two types, and get a family each.
heap::Family* register_unnamed(const pf_type& type) noexcept {
  std::array<char, 64> name;
  const int length = std::snprintf(name.data(), name.size(), "unnamed %zu-byte type", type.size);
  for (int number = 2; find_as(type, name.data()) != nullptr; ++number)
    std::snprintf(name.data() + length, name.size() - static_cast<std::size_t>(length), " %d",
                  number);
  heap::Family* family = add_family(name.data(), type.size, type.align);
  if (family == nullptr) return nullptr;
  heap::registry::add_alias(plain_name(type.name), *family);
  return find_as(type, type.name);  // Another thread may have been first.
}

// A type has to be registered, so if only one family has its size and alignment, it is that one.
heap::Family* find_deduced(const pf_type& type) noexcept {
  heap::Family* found = nullptr;
  int count = 0;
  heap::registry::for_each([&](heap::Family& family) {
    if (family.size == type.size && family.align == type.align && !family.is_untyped())
      found = &family, ++count;
  });
  return count > 1 ? register_unnamed(type) : found;
}

heap::Family* register_as_spelled(const pf_type& type) noexcept {
  if (type.signature == nullptr)
    return is_deduced(type.name) ? register_unnamed(type)
                                 : add_family(type.name, type.size, type.align);
  try {
    return register_cxx(type);
  } catch (const std::bad_alloc&) {
    errno = ENOMEM;
    return nullptr;
  }
}

// Registers the type if a PF_FAMILY declares it.
heap::Family* register_declared(const pf_type& type) noexcept {
  const std::optional<pf_type> declaration = declared::find(type);
  return declaration ? register_as_spelled(*declaration) : nullptr;
}

// Two typedefs of one type, such as uint32_t, can each have a family. Any other spelling stands for
// the declaration that the compiler has matched it with.
bool yields_to_declaration(const pf_type& type) noexcept {
  return type.declared != nullptr &&
         (is_tag(type.name) || is_tag(type.declared) || is_deduced(type.name));
}

}  // namespace

heap::Family* find_family(const pf_type& type) noexcept {
  heap::Family* family = nullptr;
  if (!yields_to_declaration(type)) {
    if ((family = find_as(type, type.name)) == nullptr) family = register_declared(type);
  }
  if (family != nullptr || type.signature != nullptr) return family;
  if (type.declared != nullptr) return add_family(type.declared, type.size, type.align);
  return is_deduced(type.name) ? find_deduced(type) : nullptr;
}

heap::Family* add_family(std::string_view name, std::size_t size, std::size_t align,
                         heap::Family* base) noexcept {
  process::start();
  if (const char* flaw = flaw_in(name, size, align)) {
    refuse(name, flaw);
    return nullptr;
  }
  heap::Family* family = heap::with_room([&] {
    const heap::registry::Key key{plain_name(name), size, align};
    return base != nullptr ? heap::registry::find_or_add_variant(*base, key)
                           : heap::registry::find_or_add(key);
  });
  if (family == nullptr) errno = ENOMEM;
  process::pairing::note_typed_family();
  return family;
}

}  // namespace pagefam::api

namespace pagefam::api::own {

using heap::Family;

pf_family* pf_detail_register(const pf_type* type) noexcept {
  process::start();
  if (yields_to_declaration(*type)) return find_family(*type);
  Family* known =
      heap::registry::find({type->name != nullptr ? plain_name(type->name) : type->signature(),
                            type->size, type->align});
  if (known != nullptr &&
      (type->signature == nullptr ||
       (known->signature != nullptr && known->signature == heap::find_text(type->signature()))))
    return known;
  Family* declared = type->size != 0 ? register_declared(*type) : nullptr;
  return declared != nullptr ? declared : register_as_spelled(*type);
}

pf_family* pf_register(const char* name, size_t size, size_t align) noexcept {
  return api::add_family(name != nullptr ? name : "", size, align);
}

pf_family* pf_find(const char* name) noexcept {
  process::start();
  if (name == nullptr) return nullptr;
  Family* known = heap::registry::find_by_name(plain_name(name));
  return known != nullptr ? known : register_declared({name, nullptr, 0, 0, nullptr});
}

int pf_set_placement(pf_family* family, pf_placement placement) noexcept {
  return api::set(family, &Family::Policy::placement, placement, api::is_valid(placement));
}

int pf_set_coalescing(pf_family* family, pf_coalescing coalescing) noexcept {
  return api::set(family, &Family::Policy::coalescing, coalescing, api::is_valid(coalescing));
}

int pf_pin_to_blocks(pf_family* family) noexcept {
  return api::set(family, &Family::Policy::pinned, true);
}

int pf_set_limit(pf_family* family, size_t bytes) noexcept {
  return api::set(family, &Family::Policy::limit, bytes);
}

void pf_ignore_family(pf_family* handle) noexcept {
  if (handle == nullptr) return;
  heap::anything_ignored = true;
  api::set(handle, &Family::Policy::ignored, true);
}

size_t pf_release_family(pf_family* handle) noexcept {
  if (handle == nullptr) return 0;
  const heap::Caller caller{__builtin_return_address(0)};
  const std::size_t least_depth = Family::from(handle)->is_guarded() ? heap::kGuardStackDepth : 0;
  const heap::OriginId freed_at =
      heap::intern_origin(caller, std::max<std::size_t>(heap::stack_depth, least_depth));
  std::size_t blocks = 0;
  Family::from(handle)->for_each_variant([&](Family& family) {
    const Family::Lock lock(family, caller);
    blocks += family.free_all(freed_at);
  });
  return blocks;
}

pf_usage pf_family_usage(const pf_family* handle) noexcept {
  if (handle == nullptr) return {};
  Family& family = *Family::from(handle);
  const Family::Lock lock(family);
  return family.usage();
}

}  // namespace pagefam::api::own
