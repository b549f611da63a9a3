// What the debug data of one module says of types.
#pragma once

#include <optional>

#include "analysis/types/type.hpp"
#include "report/debug_info.hpp"

namespace pagefam::command {

struct Variable {
  std::string name;
  const Type* type;
  std::size_t offset;  // The place that was asked about lies here in the variable.
};

// What a function does with the pointer that one of its calls gives it.
struct Caller {
  struct Receiver {
    const Type* pointer;
    bool is_certain;  // Otherwise the variable only gets its value at that line, or soon after.
  };

  std::string function;
  std::vector<Receiver> receivers;  // These are the variables that get the pointer.
  const Type* result;               // The function returns this type.
};

class DebugData {
 public:
  // Finds the definition of a struct that a module only declares, or gives null.
  using FindElsewhere = std::function<const Type*(const std::string& name)>;

  // Gives null without libdw.
  static std::unique_ptr<DebugData> of(report::DebugInfo& info,
                                       const FindElsewhere& find_elsewhere);

  DebugData() = default;
  DebugData(const DebugData&) = delete;
  DebugData& operator=(const DebugData&) = delete;
  virtual ~DebugData() = default;

  virtual std::optional<Variable> global_at(std::uintptr_t offset) = 0;
  virtual std::optional<Variable> thread_local_at(std::uintptr_t offset) = 0;
  // The offset counts from the lowest address of a frame that goes on at this return address.
  virtual std::optional<Variable> local_at(std::uintptr_t address, std::size_t frame_bytes,
                                           std::size_t offset) = 0;

  // Gives the function that a return address lies in, and those that it was inlined into.
  virtual std::vector<Caller> callers_at(std::uintptr_t address) = 0;
  // Says why callers_at() can give no types for an address, or gives nothing.
  virtual std::string problem_at(std::uintptr_t address) = 0;

  // Gives the struct with this name or typedef, unless there are several.
  virtual const Type* find_struct(const std::string& name) = 0;
  virtual std::vector<const Type*> structs_of_size(std::size_t bytes) = 0;
};

}  // namespace pagefam::command
