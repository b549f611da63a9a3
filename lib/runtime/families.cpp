// The entry points that register and configure families.
#include "runtime/families.hpp"

#include <bit>
#include <cerrno>

#include "heap/heap.hpp"
#include "heap/registry.hpp"
#include "report/log.hpp"
#include "report/wording.hpp"
#include "runtime/process.hpp"
#include "runtime/type_name.hpp"

namespace pagefam::runtime {
namespace {

// Empty in C, or when memory has run out.
std::string compiler_name(const pf_type& type) noexcept {
  try {
    const OwnWork own_work;
    return type.signature != nullptr ? readable_name(type.signature()) : "";
  } catch (const std::bad_alloc&) {
    return "";
  }
}

const char* flaw_in(std::string_view name, std::size_t size, std::size_t align) noexcept {
  if (name.empty()) return "its name is empty";
  if (size == 0 || size > heap::kMaxBytes) return "its size is 0 or too large";
  if (!std::has_single_bit(align) || align > heap::kMaxAlign)
    return "its alignment is not a power of two up to 1 GiB";
  return nullptr;
}

void refuse(std::string_view name, const char* flaw) noexcept {
  try {
    const OwnWork own_work;
    report::log(PF_LOG_ERROR,
                "pagefam: cannot register \"" + report::printable(name) + "\": " + flaw);
  } catch (const std::bad_alloc&) {
    report::log(PF_LOG_ERROR, flaw);
  }
  errno = EINVAL;
}

template <class Change>
int change_family(pf_family* handle, bool valid, Change change) noexcept {
  if (handle == nullptr || !valid) {
    errno = EINVAL;
    return -1;
  }
  heap::Family& family = *heap::Family::from(handle);
  {
    const heap::Family::Guard guard(family);
    change(family);
  }
  heap::routes::disarm_all();
  return 0;
}

}  // namespace

heap::Family* find_family(const pf_type& type) noexcept {
  heap::Family* family = type.name != nullptr
                             ? heap::registry::find({plain_name(type.name), type.size, type.align})
                             : nullptr;
  return family != nullptr ? family
                           : heap::registry::find({compiler_name(type), type.size, type.align});
}

heap::Family* add_family(std::string_view name, std::size_t size, std::size_t align) noexcept {
  start();
  if (const char* flaw = flaw_in(name, size, align)) {
    refuse(name, flaw);
    return nullptr;
  }
  heap::Family* family = heap::registry::find_or_add({plain_name(name), size, align});
  if (family == nullptr) errno = ENOMEM;
  return family;
}

}  // namespace pagefam::runtime

using namespace pagefam;
using heap::Family;

pf_family* pf_detail_register(const pf_type* type) noexcept {
  if (type->name != nullptr) {
    if (Family* known =
            heap::registry::find({runtime::plain_name(type->name), type->size, type->align}))
      return known;
  }
  const std::string compiler_name = runtime::compiler_name(*type);
  if (type->name == nullptr && compiler_name.empty()) {
    errno = ENOMEM;
    return nullptr;
  }
  Family* family =
      runtime::add_family(type->name != nullptr ? std::string_view(type->name) : compiler_name,
                          type->size, type->align);
  if (family != nullptr && !compiler_name.empty())
    heap::registry::add_alias(compiler_name, *family);
  return family;
}

pf_family* pf_register(const char* name, size_t size, size_t align) noexcept {
  return runtime::add_family(name != nullptr ? name : "", size, align);
}

pf_family* pf_find(const char* name) noexcept {
  return name != nullptr ? heap::registry::find_by_name(runtime::plain_name(name)) : nullptr;
}

int pf_set_placement(pf_family* family, pf_placement placement) noexcept {
  return runtime::change_family(family, static_cast<unsigned>(placement) <= PF_NEXT_FIT,
                                [&](Family& f) { f.blocks.set_placement(placement); });
}

int pf_set_coalescing(pf_family* family, pf_coalescing coalescing) noexcept {
  return runtime::change_family(family, static_cast<unsigned>(coalescing) <= PF_COALESCE_DEFERRED,
                                [&](Family& f) { f.blocks.set_coalescing(coalescing); });
}

int pf_pin_to_blocks(pf_family* family) noexcept {
  return runtime::change_family(family, true, [](Family& f) { f.pinned = true; });
}

int pf_set_limit(pf_family* family, size_t bytes) noexcept {
  return runtime::change_family(family, true, [&](Family& f) { f.limit = bytes; });
}

void pf_ignore_family(pf_family* family) noexcept {
  if (family != nullptr) heap::anything_ignored = Family::from(family)->ignored = true;
}

size_t pf_release_family(pf_family* handle) noexcept {
  if (handle == nullptr) return 0;
  const heap::Caller caller{__builtin_return_address(0)};
  const heap::OriginId freed_at = heap::intern_origin(caller);
  Family& family = *Family::from(handle);
  const Family::Guard guard(family, caller);
  return family.free_all(freed_at);
}

pf_usage pf_family_usage(const pf_family* handle) noexcept {
  if (handle == nullptr) return {};
  Family& family = *Family::from(handle);
  const Family::Guard guard(family);
  return family.usage();
}
