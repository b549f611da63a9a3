// `pagefam metrics`: prints or serves the figures of running processes for Prometheus.
#include <chrono>
#include <iostream>

#include "analysis/merge.hpp"
#include "formats/pprof.hpp"
#include "formats/prometheus.hpp"
#include "subcommands.hpp"
#include "watch/door.hpp"
#include "watch/http_server.hpp"
#include "watch/remote.hpp"

namespace pagefam::command {
namespace {

class Metrics {
 public:
  explicit Metrics(CLI::App& app)
      : command(app.add_subcommand(
            "metrics", "Print running processes' metrics for Prometheus, or serve them")),
        targets_(*command) {
    command
        ->add_option("--listen", place_,
                     "Serve /metrics and /debug/pprof/heap here. The default address is 127.0.0.1")
        ->type_name("[ADDRESS:]PORT");
    command->footer("Example:\n  pagefam metrics --workers --listen 9464 $(cat /run/nginx.pid)");
  }

  int operator()(Rest /*rest*/) {
    targets_.find();
    if (!is_serving()) {
      std::cout << format_metrics();
      return problems_.empty() ? 0 : kBadInput;
    }
    serve_http(place_, [&](std::string_view path) -> std::optional<Document> {
      if (path == "/metrics")
        return Document{"text/plain; version=0.0.4; charset=utf-8", recent_metrics()};
      if (path == "/debug/pprof/heap")
        return Document{"application/octet-stream", format_heap_profile()};
      return std::nullopt;
    });
    return 0;
  }

  CLI::App* const command;

 private:
  bool is_serving() const { return command->count("--listen") != 0; }

  // One process that cannot answer must not cost the others their figures. Its reason is printed
  // once.
  std::string format_metrics() {
    std::vector<Figures> figures;
    std::map<int, bool> answered;
    std::set<std::string> problems;
    const auto on_failure = [&](pid_t process, const std::runtime_error& error) {
      answered[process] = false;
      if (!problems_.contains(*problems.insert(error.what()).first))
        std::cerr << "pagefam: " << error.what() << '\n';
    };
    const auto add_profile = [&](pid_t process) {
      figures.push_back(figures_in(targets_.profile_of(process)));
    };
    if (is_serving()) {
      figures = targets_.figures(on_failure);
    } else {
      targets_.for_each(add_profile, on_failure);
    }
    for (const Figures& process : figures) answered[process.pid] = true;
    problems_ = std::move(problems);
    return format_prometheus_up(answered) + format_prometheus(figures);
  }

  // A process that hangs makes a scrape slow, and requests then queue up. They share its answer.
  const std::string& recent_metrics() {
    const auto began = std::chrono::steady_clock::now();
    if (began < is_fresh_until_) return recent_;
    recent_ = format_metrics();
    const auto ended = std::chrono::steady_clock::now();
    is_fresh_until_ = ended - began > std::chrono::seconds(1) ? ended + (ended - began) : ended;
    return recent_;
  }

  // A process that has ended has no heap to miss. Any other that is silent would make the sum
  // wrong.
  std::string format_heap_profile() {
    std::vector<stats::Snapshot> profiles;
    targets_.for_each([&](pid_t process) { profiles.push_back(targets_.profile_of(process)); },
                      [](pid_t process, const std::runtime_error& error) {
                        if (!has_ended(process)) throw error;
                      });
    if (profiles.empty()) throw std::runtime_error("every process has ended");
    return format_pprof(merge(profiles));
  }

  Targets targets_;
  std::string place_;
  std::string recent_;
  std::chrono::steady_clock::time_point is_fresh_until_;
  std::set<std::string> problems_;  // These are of the latest scrape.
};

}  // namespace

Subcommand add_metrics(CLI::App& app) { return subcommand_from<Metrics>(app); }

}  // namespace pagefam::command
