#include "analysis/types/catalog.hpp"

#include "report/frames.hpp"

namespace pagefam::command {

DebugData* Catalog::of(const stats::Frame& frame) {
  report::DebugInfo* info = frame.module.empty() || report::is_system_module(frame.module) ||
                                    (frame.build_id.empty() && !is_report_fresh)
                                ? nullptr
                                : finder_.debug_info_for(frame);
  if (info == nullptr) return nullptr;
  const auto [entry, is_new] = modules_.try_emplace(info);
  if (is_new) {
    entry->second =
        DebugData::of(*info, [this](const std::string& name) { return find_struct(name); });
    if (entry->second != nullptr) in_order_.push_back(entry->second.get());
  }
  return entry->second.get();
}

const Type* Catalog::find_struct(const std::string& name) {
  const Type* found = nullptr;
  for (DebugData* module : in_order_) {
    const Type* type = module->find_struct(name);
    if (type != nullptr && found != nullptr && type->size != found->size) return nullptr;
    if (found == nullptr) found = type;
  }
  return found;
}

const Type* Catalog::find_struct_around(const Type& inner, std::size_t offset, std::size_t size) {
  const auto [entry, is_new] = around_.try_emplace({&inner, offset, size}, nullptr);
  if (!is_new) return entry->second;
  const Type* found = nullptr;
  for (DebugData* module : in_order_) {
    for (const Type* type : module->structs_of_size(size)) {
      if (!type->has_at(offset, inner)) continue;
      if (found != nullptr && found->name != type->name) return nullptr;
      found = type;
    }
  }
  return entry->second = found;
}

const std::vector<Caller>& Catalog::callers_at(const stats::Frame& frame) {
  const auto [entry, is_new] = callers_.try_emplace({frame.module, frame.build_id, frame.offset});
  if (DebugData* module = is_new ? of(frame) : nullptr)
    entry->second = module->callers_at(frame.offset);
  return entry->second;
}

const std::string& Catalog::problem_at(const stats::Frame& frame) {
  const auto [entry, is_new] = problems_.try_emplace({frame.module, frame.build_id, frame.offset});
  if (!is_new) return entry->second;
  DebugData* module = of(frame);
  return entry->second = module != nullptr                ? module->problem_at(frame.offset)
                         : !report::DebugInfo::can_read() ? "cannot be read without libdw"
                         : frame.build_id.empty()         ? "has no build id"
                                                  : "is not here, or has been rebuilt since";
}

}  // namespace pagefam::command
