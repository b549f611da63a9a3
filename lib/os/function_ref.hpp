#pragma once

namespace pagefam::os {

// A callback that, unlike std::function, never allocates. It must not outlive what it was made of.
template <class Argument>
class FunctionRef {
 public:
  template <class Callable>
  FunctionRef(const Callable& callable) noexcept
      : callable_(&callable), call_([](const void* self, Argument argument) {
          (*static_cast<const Callable*>(self))(argument);
        }) {}

  void operator()(Argument argument) const { call_(callable_, argument); }

 private:
  const void* callable_;
  void (*call_)(const void*, Argument);
};

}  // namespace pagefam::os
