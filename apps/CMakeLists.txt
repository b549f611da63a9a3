foreach(example employees concordance hooks)
  add_executable(${example} examples/${example}.c)
  target_link_libraries(${example} PRIVATE pagefam::pagefam)
  target_compile_options(${example} PRIVATE -fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
endforeach()

add_executable(sessions examples/sessions.cpp)
target_compile_options(sessions PRIVATE -g -fdebug-prefix-map=${PROJECT_SOURCE_DIR}/=)

pagefam_require(CLI11 libcli11-dev CONFIG)
add_executable(memtest memtest/memtest.cpp)
target_link_libraries(memtest PRIVATE pagefam_open CLI11::CLI11)
target_compile_options(memtest PRIVATE -O1)

add_subdirectory(pagefam)
if(PAGEFAM_BUILD_BENCH)
  add_subdirectory(bench)
endif()
