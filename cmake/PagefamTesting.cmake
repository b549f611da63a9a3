# pagefam_fail_on_leaks(<test>... [SUPPRESSIONS <file>] [STACKS <frames>])
#
# Makes CTest tests fail when they leak. Their other environment settings are kept.
function(pagefam_fail_on_leaks)
  cmake_parse_arguments(PARSE_ARGV 0 arg "" "SUPPRESSIONS;STACKS" "")
  set(settings PAGEFAM_LEAKS=fail PAGEFAM_DEFAULT_STACKS=12)
  if(DEFINED arg_SUPPRESSIONS)
    get_filename_component(file "${arg_SUPPRESSIONS}" ABSOLUTE)
    list(APPEND settings "PAGEFAM_SUPPRESSIONS=${file}")
  endif()
  if(DEFINED arg_STACKS)
    list(APPEND settings PAGEFAM_STACKS=${arg_STACKS})
  endif()
  set_property(TEST ${arg_UNPARSED_ARGUMENTS} APPEND PROPERTY ENVIRONMENT ${settings})
  # With PASS_REGULAR_EXPRESSION, CTest ignores the exit status.
  set_property(TEST ${arg_UNPARSED_ARGUMENTS} APPEND
               PROPERTY FAIL_REGULAR_EXPRESSION "pagefam: [^\n]* leaked [0-9,]+ block")
endfunction()
