// Tests programs that run out of memory, address space or mappings.
#include "support/process.hpp"

using Scarcity = Process;

TEST_F(Scarcity, EveryFailedMappingGivesNullAndLosesNothing) {
  expect_clean("scarcity each_mapping_fails");
}

TEST_F(Scarcity, AnExhaustedAddressSpaceCanBeUsedAgainByAnotherType) {
  expect_clean("ulimit -v 262144; scarcity exhaust_and_carry_on");
}

TEST_F(Scarcity, TheExitReportComesOutWithNoMemoryLeft) {
  expect("ulimit -v 262144; scarcity exit_exhausted", 23, " item_t from ");
}

TEST_F(Scarcity, FreeingAlternatePagesOfGigabytesMakesFewMappings) {
  expect_clean("scarcity alternate_pages");
}
