// The exported functions. Each jumps to the leading copy's, which so sees the program's return
// address as its own. This file is always optimised, and never instrumented, to keep them jumps.
#include "api/entries.hpp"

using pagefam::api::leader;

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and lists
#define PF_EXPORT(name, parameters, arguments)                                   \
  [[gnu::no_instrument_function, gnu::no_profile_instrument_function]] auto name \
      parameters noexcept->decltype(name arguments) {                            \
    return leader().name arguments;                                              \
  }
// NOLINTEND(bugprone-macro-parentheses)

PF_FOR_EACH_ENTRY(PF_EXPORT)

int pf_detail_asprintf(pf_site* site, char** result, const char* format, ...) noexcept {
  va_list arguments;
  va_start(arguments, format);
  const int length =
      leader().print_to_string(site, result, format, arguments, __builtin_return_address(0));
  va_end(arguments);
  return length;
}
