// Tests what programs ask of glibc, LeakSanitizer and Valgrind, and what they replace themselves.
#include "support/process.hpp"

using OtherTools = Process;

TEST_F(OtherTools, TheOtherFormsOfNewAndDeleteCallTheReplacedOnes) {
  expect_clean("own_new every_form && pagefam run own_new every_form");
}

TEST_F(OtherTools, GlibcsSecondNamesShareTheHeap) {
  expect_clean("pagefam run other_tools second_names");
}

TEST_F(OtherTools, InquiriesAreAnsweredFromOurHeap) {
  for (const std::string way : {"pagefam run other_tools", "other_tools_with_new"}) {
    expect(way + " inquiries >a.xml", 0, "Total (incl. mmap):");
    EXPECT_THAT(read(".err"), ContainsRegex("in use bytes += +20[0-9]{6}\n"));
    expect_clean(
        "python3 -c 'import xml.etree.ElementTree as x; "
        "print(int(x.parse(\"a.xml\").find(\"system\").get(\"size\")) // 10**7)'",
        "2\n");
  }
}

TEST_F(OtherTools, AnEmptyBlockHasAUsableByte) {
  expect_clean(
      "for mode in fast basic full; do pagefam run --checks $mode other_tools empty_blocks || "
      "exit; done");
}

TEST_F(OtherTools, WhatLeakSanitizerWasToldHolds) {
  expect_clean(
      "pagefam run other_tools excuses && pagefam run --checks fast --stacks 3 other_tools "
      "excuses");
  expect("pagefam run other_tools excuses_end", 23, "leaked 1 block (123 bytes)");
  expect_clean("TURNED_OFF=1 pagefam run other_tools excuses_end");
  expect("pagefam run other_tools root_regions", 23, "leaked 3 blocks", "1");
}

TEST_F(OtherTools, LeakSanitizersCheckOnDemandIsTheLast) {
  expect_clean("pagefam run other_tools check_then_lose");
  expect("pagefam run other_tools lose_then_check", 23, "leaked 1 block (123 bytes)");
}

TEST_F(OtherTools, WhatValgrindGeneratesSuppressesTheSameLeak) {
  run("valgrind -q --leak-check=full --gen-suppressions=all unmodified lose 2>&1 | grep -v ^== >s");
  expect("pagefam run --suppressions s unmodified lose", 0, "suppressed 1 block (123 bytes) by {");
  expect("pagefam run --suppressions s unmodified lose_in_ended_thread", 23, "matched nothing");
}

TEST_F(OtherTools, ValgrindsWholeLogIsASuppressionFile) {
  expect(
      "valgrind --leak-check=full --gen-suppressions=all --log-file=s suite_member lose_deep_down "
      "&& "
      "pagefam run --suppressions s suite_member lose_deep_down",
      0, "suppressed 1 block");
}

TEST_F(OtherTools, AValgrindRuleThatIsLongerThanTheStackMatchesAsFarAsThatGoes) {
  std::string rule = "{\nlong\nMemcheck:Leak\nfun:malloc\nfun:lose\n";
  for (int i = 0; i < 20; ++i) rule += "fun:nest\n";
  write("s", rule + "fun:absent\n}\n");
  expect("pagefam run --stacks 12 --suppressions s suite_member lose_deep_down", 0, "by {long}");
  expect("pagefam run --stacks 2 --suppressions s suite_member lose_deep_down", 23,
         "matched nothing");
  expect("pagefam run --suppressions s suite_member lose_deep_down", 23, "matched nothing");
}

TEST_F(OtherTools, ARuleCanNameTheLoaderThatRanAConstructorOrTheOperator) {
  write("early.cpp", "int* volatile p; static int made = (p = new int[3], p = 0, 1);");
  write("main.c", "int main(void) { return 0; }");
  expect_clean(
      "c++ -shared -fPIC early.cpp -o early.so && cc main.c -Wl,--no-as-needed ./early.so");
  for (const auto& [rule, status] :
       {std::pair("ld-linux", 0), {"operator new[]", 0}, {"operator new(", 23}, {"malloc", 23}}) {
    write("s", std::string("leak:") + rule);
    expect("pagefam run --suppressions s ./a.out", status,
           status == 0 ? "suppressed 1 block" : "matched nothing");
  }
}

TEST_F(OtherTools, ALegacyCodePageIsNamed) {
  write("s", "leak:caf\xE9\n");
  expect("PAGEFAM_SUPPRESSIONS=s verdict clean", 0, "/s:1: this line is not UTF-8");
}
