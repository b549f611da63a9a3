// The same workloads from C++.
#include "workloads.c"  // NOLINT(bugprone-suspicious-include)
