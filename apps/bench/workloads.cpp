// The same workloads from C++.
#include "workloads.c"
