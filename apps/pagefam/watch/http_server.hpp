// A small HTTP server that answers GET requests, one at a time.
#pragma once

#include <functional>
#include <optional>
#include <string>

namespace pagefam::command {

struct Document {
  const char* content_type;
  std::string body;
};

// `place` is PORT or ADDRESS:PORT, and the address is loopback unless it is given. `find` gives
// nothing for a path that it does not know, and may throw. This returns only by throwing
// std::runtime_error, with a full message.
void serve_http(const std::string& place,
                const std::function<std::optional<Document>(std::string_view path)>& find);

}  // namespace pagefam::command
