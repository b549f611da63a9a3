#include "api/declared.hpp"

#include <cstring>

#include "api/type_name.hpp"
#include "base/decode.hpp"
#include "heap/origins/text.hpp"
#include "os/modules.hpp"

namespace pagefam::api::declared {
namespace {

std::string_view stem_of(std::string_view name) noexcept {
  name = plain_name(name);
  if (name.ends_with("_t") || name.ends_with("_s")) name.remove_suffix(2);
  if (name.starts_with('_')) name.remove_prefix(1);
  return name;
}

// Where a C file cannot see the declaration, the usual pairs such as `struct item` and `item_t` are
// still one type.
bool are_alike(std::string_view a, std::string_view b) noexcept {
  return is_tag(a) != is_tag(b) &&
         std::ranges::equal(stem_of(a), stem_of(b), {}, ascii_lower, ascii_lower);
}

}  // namespace

std::optional<pf_type> find(const pf_type& wanted) noexcept {
  const std::uint32_t hash = wanted.signature != nullptr ? detail::hash_of(wanted.signature()) : 0;
  std::optional<pf_type> found;
  bool is_exact = false;
  os::for_each_module_note(PF_NOTE_OWNER, PF_DECLARATION_NOTE, [&](Range note) {
    pf_declared entry;
    std::memcpy(&entry, note.data(), sizeof entry);
    const auto* name = reinterpret_cast<const char*>(note.data() + sizeof entry);
    const std::size_t size = std::size_t{entry.size_high} << 32 | entry.size_low;
    if (is_exact) return;
    if (wanted.size != 0 && (size != wanted.size || entry.align != wanted.align)) return;
    const bool are_cxx = hash != 0 && entry.signature_hash != 0;
    is_exact = are_cxx ? hash == entry.signature_hash
                       : wanted.name != nullptr && plain_name(name) == plain_name(wanted.name);
    const bool is_it =
        is_exact || (!are_cxx && !found && wanted.name != nullptr && are_alike(name, wanted.name));
    // The name is copied, since its module may be unloaded at any moment after this.
    if (const char* copy = is_it ? heap::intern_text(name) : nullptr)
      found = {copy, wanted.signature, size, entry.align, nullptr};
  });
  return found;
}

}  // namespace pagefam::api::declared
