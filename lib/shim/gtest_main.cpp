// Takes the place of GoogleTest's main. It is compiled with the program's own GoogleTest.
#include <pagefam/gtest.hpp>

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  pagefam::add_leak_listener();
  return RUN_ALL_TESTS();
}
