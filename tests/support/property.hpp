// Runs RapidCheck properties inside GoogleTest tests.
#pragma once

#include <gtest/gtest.h>
#include <rapidcheck.h>

// The seed is fixed, so that a failure can be repeated. Set RC_PARAMS to try another.
template <class Property>
void expect_property(Property property) {
  setenv("RC_PARAMS", "seed=1 max_success=60 max_size=200", 0);
  EXPECT_TRUE(rc::check(property));
}
