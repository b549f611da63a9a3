include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/pagefam)

install(TARGETS pagefam pagefam_new pagefam_gtest pagefam_gtest_main EXPORT pagefam)
install(DIRECTORY include/pagefam TYPE INCLUDE)
install(FILES lib/shim/gtest_main.cpp DESTINATION ${CMAKE_INSTALL_DATADIR}/pagefam)
install(FILES LICENSE README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
install(FILES apps/examples/hooks.c DESTINATION ${CMAKE_INSTALL_DOCDIR}/apps/examples)
if(TARGET pagefam_command)
  install(TARGETS pagefam_command)
  if(NOT CMAKE_CROSSCOMPILING)
    install(FILES ${PROJECT_BINARY_DIR}/pagefam.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  endif()
endif()
if(TARGET pagefam_preload)
  install(TARGETS pagefam_preload DESTINATION ${CMAKE_INSTALL_LIBDIR})
endif()

install(EXPORT pagefam NAMESPACE pagefam:: FILE pagefamTargets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(pagefamConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/pagefamConfig.cmake cmake/PagefamAdapt.cmake cmake/PagefamTesting.cmake
              ${PROJECT_BINARY_DIR}/pagefamConfigVersion.cmake
        DESTINATION ${package_dir})

# Paths are relative to the .pc file, so that the prefix can move.
set(pc_dir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pc_includedir ${pc_dir} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
if(BUILD_SHARED_LIBS)
  set(pc_libs "-Wl,-rpath,\${libdir}")
else()
  # A file, because pkg-config would put a backslash before the * of a pattern.
  set(pc_libs "${PAGEFAM_CXX_LIBRARY} -lm -ldl -pthread -Wl,--eh-frame-hdr -Wl,--wrap=pf_abi4_thread -Wl,--export-dynamic-symbol-list=\${libdir}/libpagefam.exports")
  file(CONFIGURE OUTPUT libpagefam.exports CONTENT "{ pf_*; };\n")
  install(FILES ${PROJECT_BINARY_DIR}/libpagefam.exports TYPE LIB)
endif()
configure_file(cmake/pagefam.pc.in pagefam.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/pagefam.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The pagefam authors")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  # libdw is loaded at run time, and a C program needs the C++ library to link the archive.
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libdw1")
  if(NOT BUILD_SHARED_LIBS)
    set(CPACK_DEBIAN_PACKAGE_DEPENDS "g++ | libstdc++-dev")
  endif()
  include(CPack)
endif()
