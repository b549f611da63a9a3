#include "analysis/types/stack_clues.hpp"

#include <algorithm>

#include "report/frames.hpp"
#include "report/wrappers.hpp"

namespace pagefam::command {
namespace {

// Follows a new block outwards through the functions that return it.
class ClueFinder {
 public:
  explicit ClueFinder(const stats::Series& sizes) : sizes_(sizes) {}

  // Gives false once the block is known to go no further, or nothing more can be learnt.
  bool pass_through(const Caller& caller, std::uintptr_t call) {
    const Type& result = caller.result->element();
    // The variables of a function that gives raw memory are for its own records, such as a header.
    const bool is_raw = gives_raw_memory(caller);
    for (const auto& [pointer, is_certain] : caller.receivers) {
      // Nearly any size fits an array or a header, so there a likely receiver needs support.
      const std::optional<Shape> shape = fit(pointer->element(), pointer->name, sizes_);
      if (shape && (shape->form == Shape::Form::kExact || (is_certain && !is_raw) ||
                    (!is_raw && &result == shape->type)))
        consider({*shape, true});
    }
    if (is_in_conflict_ || (best_ && best_->shape.form == Shape::Form::kExact)) return false;
    if (is_raw || caller.result->kind != Type::Kind::kPointer) return is_raw;

    const std::optional<Shape> shape = fit(result, caller.result->name, sizes_);
    if (!shape) return false;
    if (best_ && best_->shape.type == shape->type && shape->alias.empty())
      return shape->type->has_members();
    if (shape->form == Shape::Form::kExact || shape->form == Shape::Form::kBytes)
      consider({*shape, false, caller.function, call});
    return false;
  }

  std::optional<Clue> result() const { return is_in_conflict_ ? std::nullopt : best_; }

 private:
  void consider(const Clue& clue) {
    if (!best_) return void(best_ = clue);
    const Shape& old = best_->shape;
    const Shape& fresh = clue.shape;
    // Programs keep any block in a char* for a moment, to count bytes in it.
    const bool was_raw = old.form == Shape::Form::kBytes && old.alias.empty();
    const bool is_raw = fresh.form == Shape::Form::kBytes && fresh.alias.empty();
    if (is_raw || (old.allows(fresh) && old.form >= fresh.form && fresh.alias.empty())) return;
    if (fresh.allows(old) || (was_raw && clue.has_receiver)) return void(best_ = clue);
    is_in_conflict_ = is_in_conflict_ || (clue.has_receiver && !old.allows(fresh));
  }

  const stats::Series& sizes_;
  std::optional<Clue> best_;
  bool is_in_conflict_ = false;
};

bool makes_text(std::string_view function) {
  constexpr std::array kEndings{"strdup", "strndup", "asprintf", "getline", "getdelim", "realpath"};
  return std::ranges::any_of(kEndings,
                             [&](const char* ending) { return function.ends_with(ending); });
}

}  // namespace

// Old wrappers of malloc return char*, and some hand the block back through a parameter.
bool gives_raw_memory(const Caller& caller) {
  const Type& result = *caller.result;
  if (result.kind == Type::Kind::kPointer && &result.element() == &Type::unknown()) return true;
  const bool may_be_raw = result.kind != Type::Kind::kPointer ||
                          (result.name.empty() && result.element().kind == Type::Kind::kByte);
  return may_be_raw && caller.function.find("dup") == std::string::npos &&
         report::is_named_as_wrapper({.function = caller.function, .file = "", .module = ""});
}

std::vector<const stats::Frame*> innermost_frames(const stats::Location& location) {
  if (location.stack.empty()) return {&location.site};
  std::vector<const stats::Frame*> frames;
  for (const stats::Frame& frame : location.stack) {
    if (!frame.is_inlined && frames.size() < stats::kFramesOfAKind) frames.push_back(&frame);
  }
  return frames;
}

KindKey kind_of(const stats::Site& site) {
  KindKey key;
  for (const stats::Frame* frame : innermost_frames(site.location))
    key.emplace_back(frame->module.data(), frame->offset);
  return key.size() > 1 && stats::is_untyped(site.family) && site.type.empty() ? key : KindKey();
}

std::optional<Clue> clue_from_stack(Catalog& catalog, const stats::Location& location,
                                    const stats::Series& sizes) {
  static const Type text(Type::Kind::kByte, "char", 1);
  if (makes_text(report::callee_of(location))) return Clue{{&text, Shape::Form::kBytes}, true};
  ClueFinder finder(sizes);
  for (const stats::Frame* frame : innermost_frames(location)) {
    const std::vector<Caller>& callers = catalog.callers_at(*frame);
    if (callers.empty() || !std::ranges::all_of(callers, [&](const Caller& caller) {
          return finder.pass_through(caller, frame->offset);
        }))
      break;
  }
  return finder.result();
}

}  // namespace pagefam::command
