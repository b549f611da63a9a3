# pagefam_seal(<object library> <source kept apart> <result variable>)
#
# Links the objects into one, drops what nothing uses, and makes its C++ symbols local. A shared
# library that takes pagefam in would otherwise export the templates of the C++ library that we use,
# since their headers make them visible. The variables are gathered too, so that a leak scan can
# tell them from the program's. Without GNU ld, or with a sanitizer, the objects stay as they are.
function(pagefam_seal objects apart result)
  set(all $<TARGET_OBJECTS:${objects}>)
  set(${result} ${all} PARENT_SCOPE)
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-prog-name=ld OUTPUT_VARIABLE linker
                  OUTPUT_STRIP_TRAILING_WHITESPACE)
  execute_process(COMMAND ${linker} --help OUTPUT_VARIABLE help ERROR_QUIET)
  if(NOT help MATCHES "gc-keep-exported" OR NOT CMAKE_OBJCOPY OR PAGEFAM_SANITIZE
     OR CMAKE_CXX_FLAGS MATCHES "-fsanitize")
    return()
  endif()
  set(sealed ${CMAKE_CURRENT_BINARY_DIR}/pagefam$<CONFIG>.o)
  set(script ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/OwnData.ld)
  add_custom_command(
    OUTPUT ${sealed}
    COMMAND ${linker} -r --force-group-allocation --gc-sections --gc-keep-exported -o ${sealed}
            -T ${script} $<FILTER:${all},EXCLUDE,${apart}>
    COMMAND ${CMAKE_OBJCOPY} --wildcard --localize-symbol=_Z* --localize-symbol=pf_own_*_start
            --localize-symbol=pf_own_*_end ${sealed}
    DEPENDS ${all} ${script}
    COMMAND_EXPAND_LISTS VERBATIM)
  set(${result} ${sealed} $<FILTER:${all},INCLUDE,${apart}> PARENT_SCOPE)
endfunction()
