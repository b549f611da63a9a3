# find_package, with a message that names what to install.
macro(pagefam_require package debian_package)
  find_package(${package} ${ARGN} QUIET)
  if(NOT ${package}_FOUND)
    message(FATAL_ERROR "pagefam needs ${package}, which was not found. On Debian or Ubuntu: "
                        "apt-get install ${debian_package}")
  endif()
endmacro()
