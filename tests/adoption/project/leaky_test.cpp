// Stands for a user's test, whose leak the installed listener must report.
#include <gtest/gtest.h>

TEST(User, Leaks) { EXPECT_EQ(*new int(5), 5); }
