// Escaping that the HTML and JUnit writers share.
#pragma once

#include <string>
#include <string_view>

#include "report/wording.hpp"

namespace pagefam::command {

// Makes printable text safe inside an element or a quoted attribute.
inline std::string escape(std::string_view text) {
  std::string safe;
  for (const char c : text) {
    switch (c) {
      case '&': safe += "&amp;"; break;
      case '<': safe += "&lt;"; break;
      case '>': safe += "&gt;"; break;
      case '"': safe += "&quot;"; break;
      default: safe += c;
    }
  }
  return safe;
}

inline std::string user_text(std::string_view text) { return escape(report::printable(text)); }

}  // namespace pagefam::command
