// Tests pagefam inside libraries that a program loads late and unloads.
#include "support/process.hpp"

using Plugins = Process;

TEST_F(Plugins, AnUnloadedPluginIsStillNamed) {
  const std::string line = marked("plugin.c", "plugin");
  expect("plugin_host " LIB_DIR "/libplugin_shared.so plugin_leaks", 23, line, "unloaded\n");
  expect("plugin_host " LIB_DIR "/libplugin_static.so plugin_leaks", 23, line);
  expect("PAGEFAM_STACKS=4 plugin_host " LIB_DIR "/libplugin_shared.so plugin_leaks", 23,
         "in call_and_outlive");
}

TEST_F(Plugins, AHiddenCopyJoinsThePreloadedOne) {
  expect("pagefam run --report r.json plugin_host " LIB_DIR "/libplugin_hidden.so plugin_leaks", 23,
         marked("plugin.c", "plugin"));
  expect("ls *.json; pagefam report --fail-on-leaks r.json", 1, "",
         ContainsRegex("^r.json\npagefam: [^\n]* leaked 1 block"));
  expect_clean("pagefam run plugin_host " LIB_DIR "/libplugin_hidden.so plugin_churns");
}

TEST_F(Plugins, ACopyOfAnotherVersionFailsTheReport) {
  write("a.c", R"(__asm__(".section .note.pagefam, \"a\", %note; .p2align 2; .long 8, 12, 1;"
                          ".asciz \"pagefam\"; .long 4, 99, 99; .text"); int main(void) {})");
  expect("cc a.c && pagefam run --report r.json ./a.out", 23, "two versions of pagefam");
  EXPECT_EQ(run("pagefam report --fail-on-leaks r.json").status, 1);
}

TEST_F(Plugins, APluginSharesTheHeapOfAStaticHost) {
  for (const std::string kind : {"shared", "static", "hidden"}) {
    const Outcome outcome =
        expect("plugin_host_with_pagefam " LIB_DIR "/libplugin_" + kind + ".so plugin_leaks", 23,
               "leaked 1 block", Says("host sees 1\n"));
    EXPECT_THAT(outcome.err, AllOf(Says(") leaked "), Not(ContainsRegex("(\\) leaked .*){2}"))));
  }
}

TEST_F(Plugins, AThreadMayEndAfterTheLibraryIsClosed) {
  for (const std::string kind : {"shared", "static"})
    expect_clean("plugin_host " LIB_DIR "/libplugin_" + kind + ".so plugin_churns");
}

TEST_F(Plugins, AHundredPluginsWithACopyEachShareOneHeap) {
  expect("strip -o 0.so " LIB_DIR
         "/libplugin_static.so; for i in {1..99}; do cp 0.so $i.so; done; many_plugins ./*.so",
         23, "leaked 100 blocks");
}
