// Tests the other names and ways by which a program can reach the functions that are replaced.
#include "support/process.hpp"

using Lookups = Process;

TEST_F(Lookups, AnyHandleLeadsToOurAllocator) {
  expect_clean("pagefam run lookups free_by_handle");
}

TEST_F(Lookups, EveryNameOfFreeFrees) { expect_clean("pagefam run lookups free_by_other_names"); }

TEST_F(Lookups, EveryAllocatorThatGlibcExportsIsReplaced) {
  expect_clean(R"(names() { nm -D --defined-only "$1" | cut -c20- | sed 's/@.*//' | sort -u; }
names $(gcc -print-file-name=libc.so.6) |
  grep -E '^(__libc_)?(p?v|m|c|re|aligned_)alloc(array|_usable_size)?$|^(__libc_|posix_)?memalign$|^(__libc_|c)?free(_.*sized)?$' >theirs
names )" LIB_DIR "/libpagefam_preload.so | comm -23 theirs -; grep -cx malloc theirs",
               "1\n");
}

TEST_F(Lookups, EveryFormOfSignalHidesAndRestoresTheStandIn) {
  for (const std::string name : {"bsd_signal", "ssignal", "sysv_signal", "__sysv_signal", "sigset"})
    expect("pagefam run --check-on-signal lookups restore_the_default_with " + name, 23,
           "leaked 1 block (123 bytes)");
}

TEST_F(Lookups, EveryWayOfRaisingASignalAgainGetsTheCheck) {
  for (const std::string name : {"gsignal", "killpg", "tgkill", "sigqueue"})
    expect("pagefam run --check-on-signal lookups raise_again_with " + name, 23,
           "leaked 1 block (123 bytes)");
}

TEST_F(Lookups, NoWaitForSignalsTakesTheOneThatStopsThreads) {
  for (const std::string name : {"sigwait", "sigwaitinfo", "sigtimedwait", "signalfd"})
    expect_clean("pagefam run lookups wait_for_all_signals_with " + name);
}

TEST_F(Lookups, C11ThreadsAreJoinedAndDetachedAsGlibcDoesIt) {
  expect_clean("lookups join_c11_threads && pagefam run lookups join_c11_threads");
}
