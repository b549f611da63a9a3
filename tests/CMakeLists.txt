pagefam_require(GTest "libgtest-dev libgmock-dev" CONFIG)
pagefam_require(rapidcheck librapidcheck-dev CONFIG)
include(GoogleTest)

link_libraries(-pthread)
set(unoptimised -O0 -U_FORTIFY_SOURCE) # glibc warns if it is asked to fortify such code.

# Compiling the tests takes far longer than running them, so they are one unit, unoptimised.
function(add_suite name)
  add_executable(${name} ${ARGN})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_options(${name} PRIVATE ${unoptimised})
  target_link_libraries(${name} PRIVATE GTest::gmock GTest::gtest_main)
endfunction()

set(unit_sources heap/threads/threads_test.cpp)
if(NOT PAGEFAM_SANITIZE MATCHES thread)
  file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS
       os/*.cpp heap/*.cpp fixed/*.cpp leaks/*.cpp report/*.cpp process/*.cpp api/*.c*)
endif()
add_suite(unit_tests ${unit_sources})
target_link_libraries(unit_tests PRIVATE pagefam_open rapidcheck)

# Runs the unit tests that match a filter, with any further arguments as the environment. The run
# fails if the filter matches nothing.
function(add_unit_run name filter)
  add_test(NAME ${name} COMMAND unit_tests --gtest_brief=1 --gtest_filter=${filter})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "PAGEFAM_LEAKS=fail;${ARGN}"
                                          FAIL_REGULAR_EXPRESSION " 0 tests from")
endfunction()

# The runs with PAGEFAM_CHECKS=fast keep the fast path active, which a sanitizer or
# PAGEFAM_LEAKS=fail would turn off.
if(PAGEFAM_SANITIZE MATCHES thread)
  add_unit_run(threads Threads.* PAGEFAM_CHECKS=fast)
  return()
endif()

if(PAGEFAM_SANITIZE)
  add_unit_run(all_units * PAGEFAM_CHECKS=fast)
  add_unit_run(watched_by_the_sanitizer Model.*:Objects.M*:Objects.C*:Leaks.A*)
  return()
endif()

gtest_discover_tests(unit_tests NO_PRETTY_VALUES PROPERTIES LABELS quick)
# A leak in a test shows in these runs.
add_unit_run(pages_of_16_KiB * PAGEFAM_CHECKS=fast PAGEFAM_PAGE_SIZE=16K)
add_unit_run(pages_of_64_KiB * PAGEFAM_CHECKS=fast PAGEFAM_PAGE_SIZE=64K)
add_unit_run(exact_run Model.*:Threads.Many*)
add_unit_run(full_checks Model.*:Threads.Many* PAGEFAM_CHECKS=full)
add_unit_run(guard_pages Model.*:Threads.Many* PAGEFAM_CHECKS=guard PAGEFAM_GUARD_BUDGET=2M)
add_unit_run(no_reserve Model.*:Threads.Many* PAGEFAM_CHECKS=fast PAGEFAM_RESERVE=0)

if(PAGEFAM_BUILD_APPS)
  add_subdirectory(whole_process)
  foreach(way installed fetch_content add_subdirectory deb missing_dependency)
    add_test(NAME adoption.${way}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/adoption/adopt ${way} ${PROJECT_BINARY_DIR})
    set_tests_properties(adoption.${way} PROPERTIES LABELS adoption COST 100)
  endforeach()
  add_test(NAME manual COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/docs/check_manual.py
                               ${PROJECT_BINARY_DIR})
  set_tests_properties(manual adoption.installed adoption.deb PROPERTIES RESOURCE_LOCK install)
endif()
