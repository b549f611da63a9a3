include("${CMAKE_CURRENT_LIST_DIR}/pagefamTargets.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/PagefamTesting.cmake")

# Only for pagefam::gtest and pagefam::gtest_main, and only if the project has none yet.
if(CMAKE_CXX_COMPILER_LOADED AND NOT TARGET GTest::gtest)
  find_package(GTest CONFIG QUIET)
endif()
