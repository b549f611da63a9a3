// Tests that the preload library leaves the choice of a C++ runtime to the program.
#include "support/process.hpp"

using Runtimes = Process;

TEST_F(Runtimes, ThePreloadLibraryNeedsLibcAloneAndExportsNoRuntime) {
  const std::string library = LIB_DIR "/libpagefam_preload.so";
  expect_clean("readelf -d " + library + " | grep NEEDED | grep -v ld-linux | grep -o '\\[.*'",
               "[libc.so.6]\n");
  expect_clean("nm -D --defined-only " + library +
                   " | cut -c20- | grep -E '^(_Z|__cxa|__gxx|_Unwind)' | " +
                   "grep -vE '^_Z(n[wa]m|d[la]Pv)' || true",
               "");
}

TEST_F(Runtimes, APluginsNewThrowsAndCallsItsHandlerThroughThePluginsRuntime) {
  expect_clean("hosts run_plugin " LIB_DIR "/libthrowing.so");
  expect_clean("pagefam run hosts run_plugin " LIB_DIR "/libthrowing.so");
}

TEST_F(Runtimes, TwoPluginsMayEachHaveTheirOwn) {
  expect_clean("g++ -shared -fPIC -static-libstdc++ -o own.so '" SOURCE_DIR
               "/tests/whole_process/hosts/throwing.cpp' && pagefam run hosts run_plugin " LIB_DIR
               "/libthrowing.so ./own.so");
}
