# A user's project, whose only language is C unless WITH_CXX is set.
cmake_minimum_required(VERSION 3.22)
project(user C)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(WITH_CXX)
  enable_language(CXX)
endif()

if(PAGEFAM_URL)
  include(FetchContent)
  FetchContent_Declare(pagefam GIT_REPOSITORY ${PAGEFAM_URL} GIT_TAG main)
  FetchContent_MakeAvailable(pagefam)
elseif(PAGEFAM_SOURCE)
  add_subdirectory(${PAGEFAM_SOURCE} pagefam)
else()
  find_package(pagefam 1.0 REQUIRED)
endif()

add_executable(employees employees.c)
target_link_libraries(employees PRIVATE pagefam::pagefam)

enable_testing()
add_test(NAME employees COMMAND employees)
pagefam_fail_on_leaks(employees)

if(WITH_CXX)
  add_executable(leaky_test leaky_test.cpp)
  target_link_libraries(leaky_test PRIVATE pagefam::gtest_main pagefam::new)
endif()
