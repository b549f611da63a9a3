// Writes indented JSON as it goes. A tree of nlohmann's values will not do inside the program: its
// destructor allocates, and so ends the process when memory has run out.
#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

namespace pagefam::report {

class JsonWriter {
 public:
  // Writes a text, a number or a truth value.
  template <class Scalar>
  void value(const Scalar& scalar) {
    text += nlohmann::json(scalar).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  }

  // Writes an object, whose fields come from write_fields().
  template <class WriteFields>
  void object(WriteFields write_fields) {
    nest('{', '}', write_fields);
  }

  // Starts a field, whose value has to come next. The name needs no escapes.
  void field(std::string_view name) {
    start_member();
    ((text += '"') += name) += "\": ";
  }

  // Writes an array, with write_item(item) for each value.
  template <class Items, class WriteItem>
  void array(const Items& items, WriteItem write_item) {
    nest('[', ']', [&] {
      for (const auto& item : items) start_member(), write_item(item);
    });
  }

  std::string text;

 private:
  template <class WriteMembers>
  void nest(char open, char close, WriteMembers write_members) {
    text += open;
    ++depth_;
    has_members_ = false;
    write_members();
    --depth_;
    if (has_members_) start_line();
    text += close;
    has_members_ = true;
  }

  void start_member() {
    if (has_members_) text += ',';
    has_members_ = true;
    start_line();
  }

  void start_line() { (text += '\n').append(depth_, ' '); }

  std::size_t depth_ = 0;
  bool has_members_ = false;
};

}  // namespace pagefam::report
