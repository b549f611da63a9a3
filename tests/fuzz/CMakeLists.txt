pagefam_require(nlohmann_json nlohmann-json3-dev CONFIG)

foreach(name operations suppressions options report binaries)
  add_executable(fuzz_${name} ${name}.cpp)
  target_include_directories(fuzz_${name} PRIVATE .. ${PROJECT_SOURCE_DIR}/apps/pagefam)
  target_link_libraries(fuzz_${name} PRIVATE pagefam_open)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endforeach()

target_sources(fuzz_binaries PRIVATE ${PROJECT_SOURCE_DIR}/apps/pagefam/run/preload_check.cpp)

# The HTML page is never shown here, so its style and script may be empty.
configure_file(${PROJECT_SOURCE_DIR}/apps/pagefam/formats/html/page_assets.hpp.in page_assets.hpp @ONLY)
file(GLOB_RECURSE explaining CONFIGURE_DEPENDS
     ${PROJECT_SOURCE_DIR}/apps/pagefam/analysis/*.cpp ${PROJECT_SOURCE_DIR}/apps/pagefam/formats/*.cpp)
target_sources(fuzz_report PRIVATE ${explaining})
set_target_properties(fuzz_report PROPERTIES UNITY_BUILD ON)
target_include_directories(fuzz_report PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(fuzz_report PRIVATE nlohmann_json::nlohmann_json)
target_compile_definitions(fuzz_report PRIVATE PAGEFAM_VERSION="${PROJECT_VERSION}")
