#include "report/call_variety.hpp"

#include <map>

#include "heap/origins/origin.hpp"
#include "os/unwinder.hpp"
#include "report/wording.hpp"
#include "report/wrappers.hpp"

namespace pagefam::report {
namespace {

// Counts distinct values, but only as far as matters.
class Variety {
 public:
  void add(std::uintptr_t value) noexcept {
    if (!is_wide() && std::count(values_.begin(), values_.begin() + count_, value) == 0)
      values_[count_++] = value;
  }
  bool is_wide() const noexcept { return count_ == kLeastVariety; }

 private:
  std::array<std::uintptr_t, kLeastVariety> values_{};
  std::size_t count_ = 0;
};

// A call that has been on the stack of an allocation.
struct Call {
  const heap::Module* module = nullptr;
  Variety callers;
  Variety sizes;
};
using Calls = std::map<std::uintptr_t, Call>;

Calls find_calls() {
  Calls calls;
  for (heap::OriginId id = 0, end = heap::origin_id_limit(); id < end; ++id) {
    const heap::Origin& origin = heap::origin_of(id);
    std::uintptr_t caller = 0;
    for (const heap::Stack* frame = origin.stack;
         frame != nullptr && origin.allocator != heap::Allocator::kNone; frame = frame->inner()) {
      Call& call = calls[frame->address];
      call.module = frame->module;
      call.sizes.add(origin.first_bytes);
      if (caller != 0) call.callers.add(caller);
      caller = frame->address;
    }
  }
  return calls;
}

bool is_alone_in_its_function(const Calls& calls, Calls::const_iterator call) noexcept {
  const std::uintptr_t function = os::function_of(call->first);
  const auto next = std::next(call);
  return function != 0 && (call == calls.begin() || std::prev(call)->first < function) &&
         (next == calls.end() || os::function_of(next->first) != function);
}

}  // namespace

void mark_wrappers_by_use(std::vector<stats::Leak>& leaks) {
  if (leaks.empty()) return;
  const Calls calls = find_calls();
  std::multimap<std::uintptr_t, Calls::const_iterator> by_offset;
  for (auto call = calls.begin(); call != calls.end(); ++call) {
    if (call->second.sizes.is_wide())
      by_offset.emplace(call->first - call->second.module->loaded.bias, call);
  }
  for (stats::Leak& leak : leaks) {
    if (!stats::is_untyped(leak.family)) continue;
    // A function that only one wrapper calls is part of that wrapper, so this goes inwards.
    bool is_caller_a_wrapper = false;
    for (auto frame = leak.location.stack.rbegin(); frame != leak.location.stack.rend(); ++frame) {
      const auto [first, end] = by_offset.equal_range(frame->offset);
      is_caller_a_wrapper = frame->is_wrapper = std::any_of(first, end, [&](const auto& entry) {
        const Call& call = entry.second->second;
        return (call.callers.is_wide() || is_caller_a_wrapper) &&
               to_hex(call.module->build_id) == frame->build_id &&
               is_alone_in_its_function(calls, entry.second);
      });
    }
  }
}

}  // namespace pagefam::report
