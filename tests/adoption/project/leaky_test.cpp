#include <gtest/gtest.h>

TEST(User, Leaks) { EXPECT_EQ(*new int(5), 5); }
