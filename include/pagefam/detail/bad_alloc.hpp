// How the C++ classes fail, with exceptions or without.
#ifndef PAGEFAM_DETAIL_BAD_ALLOC_HPP
#define PAGEFAM_DETAIL_BAD_ALLOC_HPP

#include <cstdlib>
#include <new>

namespace pagefam::detail {

[[noreturn]] inline void throw_bad_alloc() {
#if defined(__cpp_exceptions)
  throw std::bad_alloc();
#else
  std::abort();
#endif
}

}  // namespace pagefam::detail

#endif
