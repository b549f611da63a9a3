// Uses readline, which exports xmalloc, and its own spdlog beside pagefam.
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include <readline/readline.h>

#include <pagefam/xmalloc.h>
#include <pagefam/spdlog.hpp>

int main() {
  spdlog::set_pattern("own: %v");
  pagefam::set_logger(spdlog::stdout_logger_mt("memory"));
  PF_REGISTER(int);
  xmalloc(int, 1);
  char* line = readline("");
  spdlog::info("read {}", line != nullptr ? line : "nothing");
  free(line);
}
