# A toolchain file for Debian's and Ubuntu's cross compilers. The dependencies are headers alone, so
# the host's copies serve.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER aarch64-linux-gnu-gcc)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-aarch64 -L /usr/aarch64-linux-gnu)
foreach(package spdlog fmt)
  set(${package}_DIR /usr/lib/${CMAKE_HOST_SYSTEM_PROCESSOR}-linux-gnu/cmake/${package} CACHE PATH "")
endforeach()
# Named as an include directory, the host's would come before the target's own C headers.
set(CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES /usr/include)
