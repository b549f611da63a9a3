// A reference to a callable. Unlike std::function it never allocates, and it must not outlive the
// callable.
#pragma once

namespace pagefam {

template <class... Arguments>
class FunctionRef {
 public:
  template <class Callable>
  FunctionRef(const Callable& callable) noexcept
      : callable_(&callable), call_([](const void* self, Arguments... arguments) {
          (*static_cast<const Callable*>(self))(arguments...);
        }) {}

  void operator()(Arguments... arguments) const { call_(callable_, arguments...); }

 private:
  const void* callable_;
  void (*call_)(const void*, Arguments...);
};

}  // namespace pagefam
