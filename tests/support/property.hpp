#pragma once

#include <gtest/gtest.h>
#include <rapidcheck.h>

// Always with the same seed, unless RC_PARAMS gives another.
template <class Property>
void expect_property(Property property) {
  setenv("RC_PARAMS", "seed=1 max_success=60 max_size=200", 0);
  EXPECT_TRUE(rc::check(property));
}
