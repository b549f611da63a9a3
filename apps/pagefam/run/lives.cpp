#include "run/lives.hpp"

#include <cstdlib>
#include <map>

namespace pagefam::command {
namespace {

using Fields = std::vector<std::string>;

Fields fields_of(std::string_view line) {
  Fields fields(1);
  for (; !line.empty(); line.remove_prefix(1)) {
    const char escaped = line.starts_with("%09")   ? '\t'
                         : line.starts_with("%0A") ? '\n'
                         : line.starts_with("%25") ? '%'
                                                   : '\0';
    line[0] == '\t' ? void(fields.emplace_back())
                    : fields.back().push_back(escaped != '\0' ? escaped : line[0]);
    if (escaped != '\0') line.remove_prefix(2);
  }
  return fields;
}

class JournalReader {
 public:
  void read(Fields fields) {
    if (fields.size() < kArguments) fields.resize(kArguments);
    const std::string& kind = fields[0];
    const int pid = std::atoi(fields[kPid].c_str());
    Life* const before = current_[pid];
    if (kind == "start" || kind == "launch") return begin(pid, before, fields);
    if (kind == "fork") return fork(pid, current_[std::atoi(fields[kParent].c_str())], fields);
    if (before == nullptr) return;
    if (kind == "stay" && !before->has_loaded) {
      before->has_left_no_trace = true;
      if ((current_[pid] = replaced_[pid]) != nullptr) current_[pid]->is_replaced = false;
    }
    // Another thread may end the process while one is about to exec.
    Life* const life = before->has_loaded ? before : replaced_[pid];
    if (life != nullptr && kind == "record")
      life->record = fields[2], life->has_lost_record = fields[2].empty();
    if (life != nullptr && kind == "end" && !life->end) life->end = fields[2];
  }

  std::deque<Life> lives;

 private:
  enum Field { kPid = 1, kParent, kFlag, kProgram, kDirectory, kTest, kArguments };

  void begin(int pid, Life* before, const Fields& fields) {
    const bool is_start = fields[0] == "start";
    const bool is_spawn = fields[kTest] == "spawn" && !is_start;
    const Life* parent = current_[std::atoi(fields[kParent].c_str())];
    // A spawned process can write to the journal before its parent does.
    if (is_spawn && before != nullptr && before->parent == parent && awaits_note_[pid])
      return void(awaits_note_[pid] = false);
    const bool completes_launch = is_start && before != nullptr && !before->has_loaded;
    // An earlier process with this id has ended, unless this is its exec. After vfork there is
    // none.
    const bool is_exec =
        !completes_launch && !is_spawn && before != nullptr && before->has_loaded && !before->end &&
        (parent == nullptr || before->parent == nullptr || before->parent->pid == parent->pid);
    if (!completes_launch) replaced_[pid] = is_exec ? before : nullptr;
    if (is_exec) before->is_replaced = true;
    if (is_start && !completes_launch && !is_exec) awaits_note_[pid] = true;

    Life& life = completes_launch ? *before : lives.emplace_back();
    life.pid = pid;
    if (!completes_launch) life.parent = is_exec ? before->parent : parent;
    if (is_exec) life.earlier = before;
    life.program = fields[kProgram];
    life.directory = fields[kDirectory];
    life.process = {{fields.begin() + kArguments, fields.end()}, is_start ? fields[kTest] : ""};
    life.has_loaded = is_start;
    (is_start ? life.counts : life.inherits) = fields[kFlag] == "1";
    current_[pid] = &life;
  }

  // The parent may have become another program before its child could write.
  void fork(int pid, const Life* parent, const Fields& fields) {
    while (parent != nullptr && parent->earlier != nullptr &&
           (!parent->has_loaded || parent->program != fields[kProgram]))
      parent = parent->earlier;
    current_[pid] = &lives.emplace_back(Life{
        pid, parent, nullptr, fields[kProgram], parent != nullptr ? parent->directory : "",
        parent != nullptr ? parent->process : stats::Process(), fields[kFlag] == "1", true, true});
  }

  // These go by process id.
  std::map<int, Life*> current_;
  std::map<int, Life*> replaced_;
  std::map<int, bool> awaits_note_;
};

}  // namespace

std::deque<Life> parse_journal(std::string_view journal) {
  JournalReader reader;
  stats::any_part(journal, '\n',
                  [&](std::string_view line) { return reader.read(fields_of(line)), false; });
  return std::move(reader.lives);
}

}  // namespace pagefam::command
