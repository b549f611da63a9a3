# find_package, with a message that names what to install.
macro(pagefam_require package debian_package)
  find_package(${package} ${ARGN} QUIET)
  if(NOT ${package}_FOUND)
    message(FATAL_ERROR "pagefam needs ${package}, which was not found. On Debian or Ubuntu: "
                        "apt-get install ${debian_package}")
  endif()
endmacro()

# The same for a library that is headers alone, which not every distribution gives a CMake package.
function(pagefam_require_header package header debian_package)
  find_package(${package} CONFIG QUIET)
  find_path(PAGEFAM_${package}_INCLUDE_DIR ${header} HINTS ${${package}_INCLUDE_DIRS})
  if(NOT PAGEFAM_${package}_INCLUDE_DIR)
    message(FATAL_ERROR "pagefam needs ${package}, which was not found. On Debian or Ubuntu: "
                        "apt-get install ${debian_package}")
  endif()
endfunction()
