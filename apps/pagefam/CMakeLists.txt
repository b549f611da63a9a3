pagefam_require(nlohmann_json nlohmann-json3-dev CONFIG)

file(READ formats/html/page.css page_style)
file(READ formats/html/page.js page_script)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS formats/html/page.css formats/html/page.js)
configure_file(formats/html/page_assets.hpp.in page_assets.hpp @ONLY)

file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})

pagefam_require_header(protozero protozero/pbf_writer.hpp libprotozero-dev)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(pagefam_command ${sources})
target_include_directories(pagefam_command SYSTEM PRIVATE ${PAGEFAM_protozero_INCLUDE_DIR})
set_target_properties(pagefam_command PROPERTIES OUTPUT_NAME pagefam UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 10)
set_source_files_properties(watch/http_server.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(pagefam_command PRIVATE . ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(pagefam_command PRIVATE
  PAGEFAM_VERSION="${PROJECT_VERSION}" PAGEFAM_LIB_FROM_BIN="${lib_from_bin}")
target_compile_options(pagefam_command PRIVATE -O1)
# From the archive the linker takes the report code and leaves process/, so the command itself
# does not act on PAGEFAM_ variables.
target_link_libraries(pagefam_command
  PRIVATE pagefam_open CLI11::CLI11 nlohmann_json::nlohmann_json)
if(TARGET pagefam_preload)
  add_dependencies(pagefam_command pagefam_preload)
endif()
if(NOT CMAKE_CROSSCOMPILING)
  add_custom_command(TARGET pagefam_command POST_BUILD BYPRODUCTS ${PROJECT_BINARY_DIR}/pagefam.1
                     COMMAND pagefam_command --manual-page >pagefam.1
                     WORKING_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
