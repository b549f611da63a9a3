#pragma once

#include <cerrno>
#include <exception>

#include "report/log.hpp"
#include "runtime/process.hpp"

namespace pagefam::runtime {

// Runs the work of an entry point that reports. Gives `otherwise` if memory runs out.
template <class Result, class Work>
Result attempt(Result otherwise, Work work) noexcept {
  start();
  try {
    const OwnWork own_work;
    return work();
  } catch (const std::exception&) {
    report::log(PF_LOG_ERROR, "pagefam: there is no memory left for a report");
    errno = ENOMEM;
    return otherwise;
  }
}

}  // namespace pagefam::runtime
