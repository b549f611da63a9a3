#include "process/snapshot_job.hpp"

#include <sys/mman.h>
#include <sys/wait.h>

#include <chrono>
#include <csignal>
#include <cstring>

#include "heap/pages/reserve.hpp"
#include "os/copy.hpp"
#include "os/modules.hpp"
#include "os/residence.hpp"
#include "os/scheduler.hpp"
#include "process/inspection.hpp"

namespace pagefam::process {
namespace {

constexpr const char* kNoMemory = "there is not enough memory for a snapshot";

// A stopped thread may have held one of glibc's locks, which is then never let go in the copy. A
// copy that makes no progress for so long is ended, and another is made.
constexpr std::uint64_t kPatienceMilliseconds = 3000;
constexpr int kMostAttempts = 3;
// The others must not wait for a thread that is stuck in the kernel, as on a slow disk. They are
// let go, and stopped again later. In the end the snapshot does without that thread's registers.
constexpr std::chrono::milliseconds kPatienceWithThreads{20};
constexpr int kMostTriesToStop = 10;

// Runs the work, and gives 0 or the cause of its failure.
template <class Work>
int cause_of_failure(Work work) noexcept {
  try {
    return work() ? 0 : errno;
  } catch (const std::exception&) {
    return ENOMEM;
  }
}

const char* problem_of(int cause) noexcept {
  return cause == 0 ? nullptr : cause == ENOMEM ? kNoMemory : std::strerror(cause);
}

}  // namespace

struct SnapshotJob::Progress {
  std::atomic<bool> has_let_go{false};  // The copy has closed the program's descriptors.
  std::atomic<bool> is_writing{false};
  std::atomic<std::uint64_t> pause{0};
};

SnapshotJob::SnapshotJob(Write write, int descriptor) noexcept
    : write_(std::move(write)),
      descriptor_(descriptor),
      progress_(static_cast<Progress*>(mmap(nullptr, sizeof(Progress), PROT_READ | PROT_WRITE,
                                            MAP_SHARED | MAP_ANONYMOUS, -1, 0))) {
  progress_ != MAP_FAILED ? start() : void(problem_ = kNoMemory);
}

SnapshotJob::~SnapshotJob() {
  if (progress_ != MAP_FAILED) munmap(progress_, sizeof *progress_);
}

[[gnu::noinline]] void SnapshotJob::start() noexcept {
  ++attempts_;
  new (progress_) Progress();
  // The rest is left for the program, and for the pages that it writes while the copy shares them.
  const std::size_t spare_bytes = os::spare_memory() / 2;
  const int cause = os::sanitizer::present()               ? ENOSYS
                    : (copy_ = make_copy(spare_bytes)) < 0 ? errno
                                                           : 0;
  moved_at_ = os::coarse_milliseconds();
  if (cause == 0) return;
  copy_ = 0;
  if (cause == ENOMEM || options().production) {
    problem_ = cause == ENOMEM ? kNoMemory : "it may not start the process that a snapshot needs";
    return;
  }
  // An emulator cannot make such a copy, so there the program waits for all of the work.
  problem_ = problem_of(cause_of_failure([&, caller = __builtin_return_address(0)] {
    return write_(Inspection(caller, options().typed).everything_with_holders());
  }));
}

[[gnu::noinline]] pid_t SnapshotJob::make_copy(std::size_t spare_bytes) noexcept {
  const os::ThreadRoots roots = os::roots_at_call(__builtin_return_address(0));
  const std::uint32_t generation = heap::generations::for_new_origin();
  const os::ProcessSize size = os::size_of_process();
  os::hold_module_walks();
  auto began = std::chrono::steady_clock::now();
  std::optional<os::StoppedThreads> threads;
  for (int tries = 1;; ++tries, began = std::chrono::steady_clock::now()) {
    heap::locks::lock_all();
    threads.emplace(roots, needs_roots(options().typed), kPatienceWithThreads);
    if (!threads->has_given_up() || tries == kMostTriesToStop) break;
    threads.reset();
    heap::locks::unlock_all();
    os::release_module_walks(false);
    usleep(200'000);
    os::hold_module_walks();
  }
  const pid_t copy = os::make_unseen_copy();
  if (copy == 0) {
    os::close_descriptors_but(descriptor_);
    progress_->has_let_go = true;
    os::make_copy_harmless(threads->process, size.data_bytes + spare_bytes);
    heap::locks::unlock_all();
    os::release_module_walks(true);
    heap::reserve::after_fork_in_child();
    heap::thread_state::after_fork_in_child(true);
    *heap::generations::own = generation;  // Nothing here counts as inherited.
    note_copy_of(threads->process);
    os::end_copy(cause_of_failure([&] {
      Inspection inspection(roots, options().typed);
      inspection.use(*threads);
      stats::Snapshot snapshot = inspection.everything_with_holders();
      if (!snapshot.complete && os::size_of_process().resident_bytes != 0) throw std::bad_alloc();
      snapshot.resident.total = size.resident_bytes;
      snapshot.pause = progress_->pause;
      progress_->is_writing = true;
      return write_(snapshot);
    }));
  }
  const os::ErrnoKeeper keeper;
  // A socket that the program closed would stay open in the copy, and go on reporting to epoll.
  for (int waits = 0; copy > 0 && !progress_->has_let_go && waits < 10'000; ++waits) usleep(50);
  threads.reset();
  heap::locks::unlock_all();
  os::release_module_walks(false);
  progress_->pause = static_cast<std::uint64_t>((std::chrono::steady_clock::now() - began) /
                                                std::chrono::microseconds(1));
  return copy;
}

bool SnapshotJob::has_stalled() noexcept {
  clockid_t clock = 0;
  timespec used{};
  if (clock_getcpuclockid(copy_, &clock) != 0 || clock_gettime(clock, &used) != 0) return false;
  const std::int64_t time = used.tv_sec * 1'000'000'000 + used.tv_nsec;
  if (std::exchange(processor_time_, time) != time) moved_at_ = os::coarse_milliseconds();
  // A slow reader or disk may hold up the writing.
  return os::coarse_milliseconds() - moved_at_ >
         (progress_->is_writing ? 10 : 1) * kPatienceMilliseconds;
}

bool SnapshotJob::is_done() noexcept {
  if (copy_ == 0) return true;
  const bool is_stuck = has_stalled() && kill(copy_, SIGKILL) == 0;
  int end = 0;
  const pid_t ended = waitpid(copy_, &end, __WALL | (is_stuck ? 0 : WNOHANG));
  if (ended == 0) return false;
  copy_ = 0;
  if (is_stuck && !progress_->is_writing && attempts_ < kMostAttempts) return start(), copy_ == 0;
  // A program that waits for every kind of child may have taken the status.
  if (ended < 0 && progress_->is_writing) return true;
  problem_ =
      is_stuck                        ? "the snapshot made no progress"
      : ended < 0 || WIFSIGNALED(end) ? "the snapshot was killed, most likely for lack of memory"
      : WEXITSTATUS(end) == os::kCopyCrashed ? "the snapshot met memory that it could not read"
                                             : problem_of(WEXITSTATUS(end));
  return true;
}

}  // namespace pagefam::process
