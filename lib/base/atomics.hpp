// Steps on atomic values that the standard library lacks.
#pragma once

#include <atomic>
#include <type_traits>

namespace pagefam {

// Makes a value at least `least`. It writes nothing if the value is that high already.
template <class Value>
void raise_to(std::atomic<Value>& value, std::type_identity_t<Value> least) noexcept {
  for (Value now = value.load(std::memory_order_relaxed);
       now < least && !value.compare_exchange_weak(now, least);) {
  }
}

}  // namespace pagefam
