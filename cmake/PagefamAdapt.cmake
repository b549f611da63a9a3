# Fits our targets to a project that uses C++: the standard they need, and the project's own
# GoogleTest, or else the system's. It waits for the end of the directory, because a project may
# add either after pagefam.
function(_pagefam_adapt_later library gtest directory)
  cmake_language(EVAL CODE
    "cmake_language(DEFER DIRECTORY [[${directory}]] CALL _pagefam_adapt ${library} ${gtest})")
endfunction()

function(_pagefam_adapt library gtest)
  if(NOT CMAKE_CXX_COMPILER_LOADED)
    return()
  endif()
  target_compile_features(${library} INTERFACE $<BUILD_INTERFACE:cxx_std_17>)
  if(NOT TARGET GTest::gtest)
    find_package(GTest CONFIG QUIET)
  endif()
  if(TARGET GTest::gtest)
    target_link_libraries(${gtest} INTERFACE $<BUILD_INTERFACE:GTest::gtest>)
  endif()
endfunction()
