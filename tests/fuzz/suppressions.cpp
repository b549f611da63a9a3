// Fuzzes the reader of suppression files: a rule that it accepts must read back the same.
#include "leaks/suppressions.hpp"

#include <cstdlib>

#include "report/wording.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using pagefam::leaks::Suppressions;
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  const Suppressions parsed = Suppressions::parse(bytes);
  for (const auto& rule : parsed.rules) {
    if (!rule.frames.empty()) continue;  // A rule of Valgrind's is shown by its name alone.
    const Suppressions again = Suppressions::parse(rule.text());
    if (again.rules.size() != 1 || again.rules[0].pattern != rule.pattern) std::abort();
  }
  parsed.match(bytes, {{std::string(bytes), "a.c", 1, "app", 0}, {}});
  const std::string safe = pagefam::report::printable(bytes);
  if (pagefam::report::printable(safe) != safe) std::abort();
  return 0;
}
