#include "run/shared_receipt.hpp"

#include <sys/shm.h>

#include <cstring>
#include <iostream>

#include "analysis/explainer.hpp"
#include "analysis/read_report.hpp"
#include "report/leak_text.hpp"

namespace pagefam::command {
namespace {

using process::receipt::kLetterBytes;

// Gives the memory and its id, or null and -1. It lasts until the last process that has it ends.
std::pair<void*, int> share(std::size_t bytes, int flags) {
  const int id = shmget(IPC_PRIVATE, bytes, flags);
  void* memory = shmat(id, nullptr, 0);
  shmctl(id, IPC_RMID, nullptr);
  return reinterpret_cast<std::intptr_t>(memory) != -1 ? std::pair(memory, id)
                                                       : std::pair<void*, int>(nullptr, -1);
}

}  // namespace

// Any user may attach to the receipt, since the program may change its user before an exec. Only
// our own may read the letter.
std::unique_ptr<SharedReceipt> SharedReceipt::make() {
  const auto [receipt, id] = share(sizeof(process::receipt::Receipt), 0666);
  if (receipt == nullptr) return nullptr;
  setenv("PAGEFAM_RECEIPT", std::to_string(id).c_str(), 1);
  auto shared = std::make_unique<SharedReceipt>();
  shared->receipt_ = static_cast<process::receipt::Receipt*>(receipt);
  const auto [letter, letter_id] = share(kLetterBytes, 0600 | SHM_NORESERVE);
  shared->letter_ = static_cast<const char*>(letter);
  shared->receipt_->letter = letter_id;
  return shared;
}

void SharedReceipt::print_letter(bool is_failing) const {
  if (letter_ == nullptr || !receipt_->has_letter) return;
  std::string_view rest(letter_, kLetterBytes);
  const auto next_part = [&] {
    const std::string_view part = rest.substr(0, rest.find('\0'));
    rest.remove_prefix(std::min(part.size() + 1, rest.size()));
    return part;
  };
  const std::string_view json = next_part();
  std::string leaks(next_part());
  std::string annotations;
  try {
    stats::Snapshot report = parse_report(json);
    Explainer({}).explain({&report, 1}, Explainer::Age::kFresh);
    leaks = report.faults.empty() ? report::format_leaks(report)
                                  : report::format_type_of_block(report.faults[0]);
    const char* actions = std::getenv("GITHUB_ACTIONS");
    const char* workspace = std::getenv("GITHUB_WORKSPACE");
    if (actions != nullptr && std::strcmp(actions, "true") == 0)
      annotations =
          report::format_annotations(report, workspace != nullptr ? workspace : "", is_failing);
  } catch (const std::runtime_error& error) {
    leaks += std::string("pagefam: the leaks have no types, since their record is unreadable: ") +
             error.what() + '\n';
  }
  std::cerr << leaks << next_part() << annotations;
}

}  // namespace pagefam::command
