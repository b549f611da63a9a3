pagefam_require_header(Boost boost/intrusive/set.hpp libboost-dev)
pagefam_require(spdlog libspdlog-dev 1.9 CONFIG)
pagefam_require(nlohmann_json nlohmann-json3-dev 3.9 CONFIG)
find_path(PAGEFAM_LIBDW_INCLUDE_DIR elfutils/libdwfl.h)
if(NOT PAGEFAM_LIBDW_INCLUDE_DIR)
  message(STATUS "pagefam: without libdw-dev, stacks will show module and offset only")
endif()

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
# Also for a parent project with no build type. -O3 is no faster here, and slower to build.
add_compile_options(-Wconversion $<$<NOT:$<CONFIG:Debug>>:-O2>)

# Under LTO, gcc drops assembler options that only some objects have, with a warning.
if(PAGEFAM_ALIGNS_BRANCHES AND NOT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
  add_compile_options(${PAGEFAM_ALIGN_BRANCHES})
endif()

# What code that sees the library's insides is compiled with. The dependencies are compiled in, so
# a program needs none of them.
add_library(pagefam_insides INTERFACE)
target_include_directories(pagefam_insides INTERFACE . ${PROJECT_SOURCE_DIR}/include)
target_include_directories(pagefam_insides SYSTEM INTERFACE ${PAGEFAM_Boost_INCLUDE_DIR})

# A layer is compiled as one unit. That parses the heavy headers once, and lets its files inline
# into each other.
add_library(pagefam_objects OBJECT)
set_target_properties(pagefam_objects PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP
                                                INTERPROCEDURAL_OPTIMIZATION OFF)
# Link-time optimisation has nothing to gain, since the fast path is in the headers.
target_compile_options(pagefam_objects PRIVATE -fno-lto -ffunction-sections $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
foreach(layer report base os heap fixed stats leaks process api)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  target_sources(pagefam_objects PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${layer})
endforeach()
# Each of these two files says why it is compiled apart, and in this way.
set_source_files_properties(api/exports.cpp os/thread_pointer.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set(keep_jumps -O2 -foptimize-sibling-calls -fno-sanitize=all)
set_source_files_properties(api/exports.cpp PROPERTIES COMPILE_OPTIONS "${keep_jumps}")
# These layers run seldom, and are most of the code.
foreach(layer report stats process)
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/pagefam_objects.dir/Unity/unity_${layer}_cxx.cxx
                              PROPERTIES COMPILE_OPTIONS $<$<NOT:$<CONFIG:Debug>>:-Os>)
endforeach()
target_link_libraries(pagefam_objects
  PRIVATE pagefam_insides spdlog::spdlog_header_only nlohmann_json::nlohmann_json)
# Renamed, so that the linker cannot mix our copies with the program's own.
target_compile_definitions(pagefam_objects PRIVATE
  spdlog=pagefam_spdlog fmt=pagefam_fmt nlohmann=pagefam_nlohmann FMT_HEADER_ONLY SPDLOG_NO_TLS
  # Nothing formats these, and their code is large.
  FMT_USE_FLOAT=0 FMT_USE_DOUBLE=0 FMT_USE_LONG_DOUBLE=0 FMT_USE_FLOAT128=0 FMT_USE_INT128=0)
if(PAGEFAM_LIBDW_INCLUDE_DIR)
  target_compile_definitions(pagefam_insides INTERFACE PAGEFAM_HAS_LIBDW=1)
  target_include_directories(pagefam_insides SYSTEM INTERFACE ${PAGEFAM_LIBDW_INCLUDE_DIR})
endif()

function(pagefam_link_shared target exports)
  target_link_libraries(${target} PRIVATE ${CMAKE_DL_LIBS} -pthread)
  target_link_options(${target} PRIVATE "LINKER:--version-script=${exports}" LINKER:--gc-sections LINKER:-z,nodelete LINKER:-z,now
                      LINKER:--defsym=pf_owns_its_module=pf_own_mark)
  set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS ${exports})
endfunction()

# The tests and the command use the library's insides, so they link its objects as they are.
add_library(pagefam_open STATIC EXCLUDE_FROM_ALL $<TARGET_OBJECTS:pagefam_objects>)
target_link_libraries(pagefam_open INTERFACE pagefam_insides ${CMAKE_DL_LIBS} -pthread)

include(../cmake/Seal.cmake)
pagefam_seal(pagefam_objects thread_pointer sealed_objects)

# The library, as STATIC or SHARED. The tests and the benchmark want both.
function(pagefam_add_library target type)
  if(type STREQUAL SHARED)
    add_library(${target} SHARED ${ARGN} $<TARGET_OBJECTS:pagefam_objects>)
  else()
    add_library(${target} STATIC ${ARGN} ${sealed_objects})
    add_dependencies(${target} pagefam_objects)
  endif()
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME pagefam LINKER_LANGUAGE CXX
    SOVERSION 4) # This is the number in PF_ABI_NAME.
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${pagefam_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  if(type STREQUAL SHARED)
    pagefam_link_shared(${target} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/exports.map)
  else()
    # An executable exports its copy, so that plugins share its heap. With the header, a static one
    # can still unwind at the very end. os/thread_pointer.cpp explains the last flag.
    target_link_libraries(${target} INTERFACE
      ${PAGEFAM_CXX_LIBRARY} -lm -ldl -pthread -Wl,--eh-frame-hdr "-Wl,--export-dynamic-symbol=pf_*"
      $<$<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>:-Wl,--wrap=pf_abi4_thread>)
  endif()
endfunction()

if(BUILD_SHARED_LIBS)
  pagefam_add_library(pagefam SHARED)
  add_library(pagefam_shared ALIAS pagefam)
  pagefam_add_library(pagefam_static STATIC EXCLUDE_FROM_ALL)
else()
  pagefam_add_library(pagefam STATIC)
  add_library(pagefam_static ALIAS pagefam)
  pagefam_add_library(pagefam_shared SHARED EXCLUDE_FROM_ALL)
endif()

add_library(pagefam_new STATIC shim/new.cpp shim/atfork.cpp shim/inquiries.cpp shim/threads.cpp)
set_target_properties(pagefam_new PROPERTIES UNITY_BUILD ON)
# The wrappers are an object of their own, which only a link with the flags below takes.
set_source_files_properties(shim/threads.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(pagefam_new PUBLIC pagefam ${CMAKE_DL_LIBS} PRIVATE $<BUILD_INTERFACE:pagefam_insides>)
target_link_options(pagefam_new INTERFACE
  LINKER:--undefined=pf_detail_replaces_new,--undefined=__wrap_pthread_create
  LINKER:--wrap=pthread_create,--wrap=pthread_join,--wrap=pthread_detach)

add_library(pagefam_gtest INTERFACE)
target_link_libraries(pagefam_gtest INTERFACE pagefam)
_pagefam_adapt_later(pagefam pagefam_gtest "${CMAKE_SOURCE_DIR}")
target_compile_features(pagefam_gtest INTERFACE cxx_std_17)

add_library(pagefam_gtest_main INTERFACE)
target_link_libraries(pagefam_gtest_main INTERFACE pagefam_gtest)
target_sources(pagefam_gtest_main INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/shim/gtest_main.cpp>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_DATADIR}/pagefam/gtest_main.cpp>)

add_library(pagefam::pagefam ALIAS pagefam)
foreach(name new gtest gtest_main)
  set_target_properties(pagefam_${name} PROPERTIES EXPORT_NAME ${name})
  add_library(pagefam::${name} ALIAS pagefam_${name})
endforeach()

# A sanitizer brings a malloc of its own.
if((PAGEFAM_BUILD_APPS OR PAGEFAM_BUILD_BENCH) AND NOT PAGEFAM_SANITIZE)
  # The program's exceptions and cancellations unwind through the shim with the program's unwinder,
  # which must not meet our runtime there. So the shim has no handlers at all.
  add_library(pagefam_shim OBJECT
    shim/malloc.cpp shim/new.cpp shim/atfork.cpp shim/inquiries.cpp shim/threads.cpp shim/lsan.cpp
    shim/lookups.cpp shim/privileges.cpp shim/programs.cpp shim/signals.cpp shim/signal_waits.cpp)
  set_target_properties(pagefam_shim PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(pagefam_shim PRIVATE ${keep_jumps} -fno-exceptions -fasynchronous-unwind-tables)
  target_compile_definitions(pagefam_shim PRIVATE PAGEFAM_PRELOAD=1)

  add_library(pagefam_preload MODULE
    shim/own_runtime.cpp $<TARGET_OBJECTS:pagefam_shim> $<TARGET_OBJECTS:pagefam_objects>)
  foreach(target pagefam_shim pagefam_preload)
    target_link_libraries(${target} PRIVATE pagefam_insides)
    target_compile_options(${target} PRIVATE -fno-lto)
    set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
  endforeach()
  pagefam_link_shared(pagefam_preload ${CMAKE_CURRENT_SOURCE_DIR}/shim/exports.map)
  # It needs libc alone. shim/own_runtime.cpp explains the wrapping.
  set(own_allocations malloc _Znwm _Znam _ZnwmRKSt9nothrow_t _ZdlPv _ZdlPvm _ZdaPv _ZdaPvm)
  list(TRANSFORM own_allocations PREPEND LINKER:--wrap=)
  target_link_options(pagefam_preload PRIVATE
    -static-libstdc++ -static-libgcc LINKER:--as-needed LINKER:-z,defs ${own_allocations})
endif()
