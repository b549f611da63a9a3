pagefam_require(benchmark libbenchmark-dev CONFIG)
pagefam_require(SQLite3 libsqlite3-dev)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
# The compiler may not remove a pair of malloc and free, since it cannot remove ours.
add_compile_options(-O2 -fno-builtin-malloc -fno-builtin-free -fno-builtin-realloc)
link_libraries(-pthread)

function(bench_program name allocator sources)
  add_executable(${name} ${sources})
  target_compile_definitions(${name} PRIVATE BENCH_${allocator})
  target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

add_library(bench_main OBJECT main.cpp)
target_link_libraries(bench_main PUBLIC benchmark::benchmark)

# compare.py preloads each peer into the programs that are built on malloc.
bench_program(workloads_malloc MALLOC workloads.c bench_main)
bench_program(workloads_c_static XMALLOC workloads.c bench_main pagefam_static)
bench_program(workloads_c_shared XMALLOC workloads.c bench_main pagefam_shared)
bench_program(workloads_cxx_static XMALLOC workloads.cpp bench_main pagefam_static)
bench_program(workloads_cxx_shared XMALLOC workloads.cpp bench_main pagefam_shared)
bench_program(workloads_pooled POOLED workloads.cpp bench_main pagefam_static)
bench_program(workloads_boost_pool BOOST_POOL workloads.cpp bench_main pagefam_insides)
bench_program(workloads_pmr_pool PMR_POOL workloads.cpp bench_main)
bench_program(workloads_free_list FREE_LIST workloads.cpp bench_main)
bench_program(habits_malloc MALLOC habits.c bench_main)
bench_program(habits_c_static XMALLOC habits.c bench_main pagefam_static)
bench_program(map_malloc MALLOC map.cpp bench_main)
bench_program(map_cxx_static XMALLOC map.cpp bench_main pagefam_static)
bench_program(map_cxx_shared XMALLOC map.cpp bench_main pagefam_shared)

foreach(source ../examples/concordance.c small.c footprint.cpp)
  get_filename_component(name ${source} NAME_WE)
  bench_program(${name}_malloc MALLOC ${source})
  target_include_directories(${name}_malloc PRIVATE .)
  bench_program(${name}_c_static XMALLOC ${source} pagefam_static)
  if(NOT name STREQUAL footprint)
    bench_program(${name}_c_shared XMALLOC ${source} pagefam_shared)
  endif()
endforeach()

bench_program(placement XMALLOC placement.cpp pagefam_static SQLite::SQLite3)
