// Tests the example programs and memtest.
#include "support/process.hpp"

using Examples = Process;

TEST_F(Examples, TheConcordanceListsEachWordWithItsLines) {
  write("a", "b a\n\nb-b");
  write("c", "a_1 a\r\n");
  expect("concordance a c", 0, "6 words, 3 different",
         "a\t2\ta:1\tc:1\na_1\t1\tc:1\nb\t3\ta:1,3\n");
  expect("concordance --leak a c", 23, "3 posting_t from");
  expect("concordance a absent", 1, "cannot read absent");
}

TEST_F(Examples, TheConcordanceAgreesWithStandardToolsAndUsesRuns) {
  expect(
      "export LC_ALL=C; set -- /usr/include/*.h; PAGEFAM_REPORT=r.json concordance \"$@\" | cut "
      "-f1,2 >ours && grep -ahoE '\\w+' \"$@\" | sort | uniq -c | awk '{print $2 \"\\t\" $1}' | "
      "cmp - ours",
      0, "word_t");
  EXPECT_GT(read_json("r.json")["families"][0]["runs"], 0);
}

TEST_F(Examples, MemtestRunsOnEveryHeapAndSaysWhenOneRunsOut) {
  for (const std::string flags :
       {"", "--policy next --deferred -b 64 -s 1M", "--heap bump -s 16MiB"}) {
    expect_clean("memtest -n 4 " + flags, Says("Ackermann(3, 4) = 125\noperations: 20614\n"));
  }
  expect("memtest -n 4 -s 4K", 1, "", Says("The heap ran out"));
  expect("memtest -s huge", 2, "huge is not a size");
  expect("memtest -b 100", 2, "multiple of 16");
  expect("memtest -n 30", 2, "past 11");
}
