// Writes indented JSON as it goes. A tree of nlohmann's values will not do inside the program: its
// destructor allocates, and so ends the process when memory has run out.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <string_view>

#include "os/files.hpp"

namespace pagefam::report {

class JsonWriter {
 public:
  explicit JsonWriter(os::Sink sink) noexcept : sink_(sink) {}

  // Writes a text, a number or a truth value.
  template <class Scalar>
  void value(const Scalar& scalar) {
    // Most values need no escapes, and a server may be asked for thousands of them each second.
    if constexpr (std::is_same_v<Scalar, bool>) {
      text_ += scalar ? "true" : "false";
    } else if constexpr (std::is_integral_v<Scalar>) {
      std::array<char, 24> digits;
      text_.append(digits.data(), std::to_chars(digits.begin(), digits.end(), scalar).ptr);
    } else if (const std::string_view text = scalar; std::ranges::all_of(text, is_plain)) {
      ((text_ += '"') += text) += '"';
    } else {
      text_ += nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
    }
  }

  // Writes an object, whose fields come from write_fields().
  template <class WriteFields>
  void object(WriteFields write_fields) {
    nest('{', '}', write_fields);
  }

  // Starts a field, whose value has to come next. The name needs no escapes.
  void field(std::string_view name) {
    start_member();
    ((text_ += '"') += name) += "\": ";
  }

  // Writes an array, with write_item(item) for each value.
  template <class Items, class WriteItem>
  void array(const Items& items, WriteItem write_item) {
    nest('[', ']', [&] {
      for (const auto& item : items) start_member(), write_item(item);
    });
  }

  // Writes an array of numbers on one line, since a graph has a great many.
  void numbers(std::span<const std::size_t> items) {
    text_ += '[';
    for (const std::size_t& item : items) text_ += &item != items.data() ? "," : "", value(item);
    text_ += ']';
  }

  void finish() { sink_(text_ += '\n'); }

 private:
  static bool is_plain(char c) noexcept { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; }

  template <class WriteMembers>
  void nest(char open, char close, WriteMembers write_members) {
    text_ += open;
    ++depth_;
    has_members_ = false;
    write_members();
    --depth_;
    if (has_members_) start_line();
    text_ += close;
    has_members_ = true;
  }

  void start_member() {
    if (has_members_) text_ += ',';
    has_members_ = true;
    start_line();
  }

  void start_line() {
    constexpr std::size_t kPieceBytes = 16384;
    if (text_.size() >= kPieceBytes) sink_(text_), text_.clear();
    (text_ += '\n').append(depth_, ' ');
  }

  os::Sink sink_;
  std::string text_;
  std::size_t depth_ = 0;
  bool has_members_ = false;
};

}  // namespace pagefam::report
