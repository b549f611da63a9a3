pagefam_require(spdlog libspdlog-dev CONFIG)
pagefam_require(nlohmann_json nlohmann-json3-dev CONFIG)

file(GLOB process_sources CONFIGURE_DEPENDS *_test.cpp)
add_suite(process_tests ${process_sources})
target_link_libraries(process_tests PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(process_tests PRIVATE
  BIN_DIR="$<TARGET_FILE_DIR:process_tests>" LIB_DIR="'$<TARGET_FILE_DIR:pagefam_shared>'"
  SOURCE_DIR="${PROJECT_SOURCE_DIR}")
gtest_discover_tests(process_tests)

# The programs carry DWARF 4, because Valgrind cannot read the DWARF 5 that clang writes.
add_compile_options(-gdwarf-4)
function(add_program name source)
  add_executable(${name} programs/${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

function(add_flags name)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_options(${name} PRIVATE ${ARGN})
endfunction()

add_program(verdict verdict.c pagefam_static)
add_program(verdict_shared verdict.c pagefam_shared)
add_program(verdict_coverage verdict.c pagefam_static)
add_flags(verdict_coverage --coverage)
add_program(verdict_stripped_down verdict.c pagefam_static -static -Wl,--gc-sections)
add_flags(verdict_stripped_down -flto -ffunction-sections -fdata-sections)

add_library(keeper SHARED programs/keeper.cpp)
add_program(lifetimes_static lifetimes.cpp pagefam_static keeper)
add_program(lifetimes_shared_first lifetimes.cpp pagefam_shared keeper)
add_program(lifetimes_shared_last lifetimes.cpp keeper pagefam_shared)
add_flags(lifetimes_shared_first -O0)
add_flags(lifetimes_shared_last -O0)

foreach(kind shared static)
  add_library(plugin_${kind} MODULE programs/plugin.c)
  target_link_libraries(plugin_${kind} PRIVATE pagefam_${kind})
endforeach()
add_program(plugin_host plugin_host.c ${CMAKE_DL_LIBS})
add_program(plugin_host_with_pagefam plugin_host.c pagefam_static)
target_compile_definitions(plugin_host_with_pagefam PRIVATE HOST_HAS_PAGEFAM)

add_program(accesses accesses.c pagefam_static)
add_program(accesses_asan accesses.c pagefam_shared)
add_flags(accesses_asan -fsanitize=address)
add_program(scarcity scarcity.c pagefam_static -Wl,--wrap=mmap,--wrap=mremap)

add_program(habits habits.c)
add_flags(habits -fno-builtin)
add_program(unmodified unmodified.cpp keeper)
add_program(unmodified_with_new unmodified.cpp pagefam::new keeper)
add_flags(unmodified -fno-builtin)
add_flags(unmodified_with_new -fno-builtin)

add_library(sample_tests OBJECT programs/sample_suite.cpp)
target_link_libraries(sample_tests PRIVATE pagefam::gtest)
target_compile_options(sample_tests PRIVATE -O0)
add_executable(sample_suite $<TARGET_OBJECTS:sample_tests>)
add_executable(sample_suite_with_new $<TARGET_OBJECTS:sample_tests>)
target_link_libraries(sample_suite PRIVATE pagefam::gtest_main)
target_link_libraries(sample_suite_with_new PRIVATE pagefam::gtest_main pagefam::new)

add_program(with_others with_others.cpp pagefam_static spdlog::spdlog readline)
add_flags(with_others -O0)
