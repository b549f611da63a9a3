#include "analysis/types/inference.hpp"

#include <algorithm>

namespace pagefam::command {
std::size_t Inference::add_blocks(Blocks blocks) {
  for (const stats::Site* place : blocks.places) {
    for (const stats::Frame* frame : innermost_frames(place->location)) catalog_.of(*frame);
  }
  nodes_.push_back({std::move(blocks)});
  return nodes_.size() - 1;
}

std::size_t Inference::add_variable(const Type& type) {
  nodes_.push_back({.shape = Shape{&type, Shape::Form::kExact}, .is_settled = true});
  return nodes_.size() - 1;
}

void Inference::add_edge(const stats::Edge& edge) {
  nodes_[edge.from].out.push_back(edges_.size());
  nodes_[edge.to].in.push_back(edges_.size());
  edges_.push_back(edge);
}

// A wrapper of malloc may keep a header before each block, as SQLite's does for the size. Then
// pointers to blocks of all sizes lead equally far in, and hardly any to the very start.
std::size_t Inference::header_of(const std::vector<Node*>& nodes) const {
  constexpr std::size_t kLongestHeader = 32;
  constexpr std::size_t kLeastSizes = 3;
  std::vector<std::pair<std::size_t, std::size_t>> seen;  // Each is an offset and a size.
  for (const Node* node : nodes) {
    const std::size_t inner =
        node->in.empty() ? SIZE_MAX : edges_[node->in[0]].pointers.inner.least;
    if (inner != SIZE_MAX && !edges_[node->in[0]].pointers.offsets.empty())
      seen.emplace_back(inner & -sizeof(void*), node->blocks.sizes.least);
  }
  std::ranges::sort(seen);
  const std::size_t header = seen.empty() ? 0 : seen[seen.size() / 20].first;
  std::set<std::size_t> sizes;
  for (const auto& [inner, size] : seen) {
    if (inner == header) sizes.insert(size);
  }
  return header <= kLongestHeader && sizes.size() >= kLeastSizes ? header : 0;
}

void Inference::skip_headers() {
  std::map<std::pair<const char*, std::uintptr_t>, std::vector<Node*>> by_wrapper;
  for (Node& node : nodes_) {
    const std::vector frames = node.is_settled ? std::vector<const stats::Frame*>()
                                               : innermost_frames(node.blocks.places[0]->location);
    if (!frames.empty() && std::ranges::any_of(catalog_.callers_at(*frames[0]), gives_raw_memory))
      by_wrapper[{frames[0]->module.data(), frames[0]->offset}].push_back(&node);
  }
  for (const auto& [wrapper, nodes] : by_wrapper) {
    const std::size_t header = header_of(nodes);
    for (Node* node : nodes) {
      node->blocks.sizes = node->blocks.sizes.after(header);
      for (const std::size_t edge : node->in)
        edges_[edge].pointers.inner = edges_[edge].pointers.inner.after(header);
      for (const std::size_t edge : node->out)
        edges_[edge].pointers.offsets = edges_[edge].pointers.offsets.after(header);
    }
  }
}

// A family's name or a vtable proves the type, which then only has to be looked up for its fields.
void Inference::settle_if_proven(Node& node) {
  const stats::Site& site = *node.blocks.places[0];
  const std::string& name = stats::is_untyped(site.family) ? site.type : site.family;
  const Type* type = name.empty() || node.out.empty() ? nullptr : catalog_.find_struct(name);
  if (type == nullptr || type->is_from_standard_library()) return;
  node.shape = fit(*type, "", node.blocks.sizes);
  if (node.shape && node.shape->form == Shape::Form::kWithExtra &&
      node.blocks.sizes.are_multiples_of(type->size))
    node.shape->form = Shape::Form::kArray;
  node.is_settled = node.shape.has_value();
}

void Inference::read_stacks() {
  std::map<std::tuple<const stats::Site*, stats::Series>, std::optional<Clue>> known;
  std::map<std::string, std::set<std::uintptr_t>> calls_by_function;
  for (Node& node : nodes_) {
    if (!node.is_settled) settle_if_proven(node);
    for (const stats::Site* place :
         node.is_settled ? decltype(Blocks::places)() : node.blocks.places) {
      const auto [entry, is_new] = known.try_emplace({place, node.blocks.sizes});
      if (is_new) entry->second = clue_from_stack(catalog_, place->location, node.blocks.sizes);
      const std::optional<Clue>& clue = entry->second;
      if (clue && !clue->has_receiver) calls_by_function[clue->function].insert(clue->call);
      if (place == node.blocks.places[0]) node.clue = clue;
      if (node.clue && (!clue || clue->shape.name() != node.clue->shape.name())) node.clue.reset();
    }
  }
  // A function returns one block, so if two of its calls fit the result, either may be another.
  for (Node& node : nodes_) {
    if (node.clue && !node.clue->has_receiver && node.clue->shape.alias.empty() &&
        calls_by_function[node.clue->function].size() > 1)
      node.clue.reset();
  }
}

const std::vector<Field>& Inference::fields_of(const stats::Edge& edge) {
  static const std::vector<Field> none;
  const std::optional<Shape>& holder = nodes_[edge.from].shape;
  if (!holder) return none;
  const auto [entry, is_new] =
      fields_.try_emplace({holder->type, holder->form, holder->start, edge.pointers.offsets});
  if (is_new) entry->second = holder->fields_at(edge.pointers.offsets);
  return entry->second;
}

// Of a union's members, just one has to fit. A void* among them fits anything.
std::optional<Shape> Inference::shape_by(const stats::Edge& edge, const Field** chosen) {
  const stats::Series& sizes = nodes_[edge.to].blocks.sizes;
  std::vector<std::pair<Shape, const Field*>> fitting;
  for (const Field& field : fields_of(edge)) {
    if (field.target == nullptr) continue;
    if (field.target->kind == Type::Kind::kUnknown) return std::nullopt;
    if (const std::optional<Shape> shape =
            fit(*field.target, field.alias, sizes, edge.pointers.inner))
      fitting.emplace_back(*shape, &field);
  }
  if (fitting.empty() || std::ranges::any_of(fitting, [&](const auto& other) {
        return other.first.name() != fitting[0].first.name();
      }))
    return std::nullopt;
  // Nearly any pointer in a union fits as the start of something larger.
  if (fitting[0].first.form == Shape::Form::kWithExtra && fitting.size() != fields_of(edge).size())
    return std::nullopt;
  if (chosen != nullptr && fitting.size() == 1) *chosen = fitting[0].second;
  return fitting[0].first;
}

// Gives the shape that says most, if it allows all the others.
std::optional<Shape> Inference::agreed_shape(std::vector<Shape> shapes) const {
  std::ranges::stable_sort(shapes, std::greater{}, [](const Shape& shape) {
    return std::tuple(shape.form, shape.form != Shape::Form::kWithExtra ? shape.type->size : 0,
                      !shape.alias.empty());
  });
  for (const Shape& shape : shapes) {
    if (std::ranges::all_of(shapes, [&](const Shape& other) { return shape.allows(other); }))
      return shape;
  }
  return std::nullopt;
}

// The blocks' own pointers have to lie where the type can have them. A few may be stale values.
bool Inference::check_against_own_pointers(const Node& node, Shape& shape) const {
  bool has_pointers_in_first = false;
  bool has_pointers_in_others = false;
  for (const std::size_t index : node.out) {
    const stats::Edge& edge = edges_[index];
    const stats::Series& offsets = edge.pointers.offsets;
    if (offsets.empty()) continue;
    (offsets.most < shape.type->size ? has_pointers_in_first : has_pointers_in_others) = true;
    if (2 * edge.blocks <= node.blocks.count || !offsets.is_one_value()) continue;
    if (shape.form == Shape::Form::kBytes && shape.alias.empty() && edge.is_first) return false;
    const std::vector<Field> fields = shape.fields_at(offsets);
    if (edge.is_first && !fields.empty() && std::ranges::none_of(fields, &Field::may_hold_pointer))
      return false;
  }
  if (shape.form == Shape::Form::kArray && shape.type->has_members() && has_pointers_in_first &&
      !has_pointers_in_others)
    shape.form = Shape::Form::kWithExtra;
  return true;
}

// A header before other data, or a base at the start of a larger struct, can have the size of an
// array by chance. The first is pointed to just past its end, and the second has one small size.
bool Inference::may_be_no_array(const Node& node, const Type& element) const {
  constexpr std::size_t kMostBases = 4;
  const auto leads_past_the_first = [&](std::size_t index) {
    return edges_[index].is_first &&
           edges_[index].pointers.inner == stats::Series::of(element.size);
  };
  const stats::Series& sizes = node.blocks.sizes;
  return element.kind == Type::Kind::kStruct && !element.is_from_standard_library() &&
         (std::ranges::any_of(node.in, leads_past_the_first) ||
          (!node.clue && sizes.is_one_value() && sizes.least <= kMostBases * element.size));
}

void Inference::decide(std::size_t index) {
  Node& node = nodes_[index];
  std::vector<Shape> shapes;
  std::vector<Shape> by_others;  // A further pointer may be a stale one, so it counts for less.
  bool has_blind_edge = false;
  for (const std::size_t number : node.in) {
    const stats::Edge& edge = edges_[number];
    const std::optional<Shape> shape = shape_by(edge);
    if (shape && edge.is_first && shape->is_part_of_container()) return void(node.shape = shape);
    if (shape && edge.is_first) shapes.push_back(*shape);
    if (shape && !edge.is_first && edge.from < index && !shape->is_part_of_container() &&
        (shape->form == Shape::Form::kExact ||
         (shape->form == Shape::Form::kArray && edge.from == edges_[node.in[0]].from)) &&
        2 * edge.blocks > node.blocks.count)
      by_others.push_back(*shape);
    has_blind_edge = has_blind_edge || (!shape && edge.is_first && nodes_[edge.from].shape);
  }
  // Blocks that share only a call site and a size need evidence for each way that leads to them.
  if (has_blind_edge && !node.blocks.is_one_kind && !node.clue && !shapes.empty())
    return node.shape.reset(), void(node.is_settled = true);
  if (node.clue) {
    if (node.clue->has_receiver && node.clue->shape.form != Shape::Form::kBytes)
      std::erase_if(shapes, [](const Shape& shape) { return shape.form == Shape::Form::kBytes; });
    shapes.insert(shapes.begin(), node.clue->shape);
  }

  std::optional<Shape> shape = agreed_shape(shapes);
  const bool conflicts = !shape && !shapes.empty();
  if (!conflicts && (!shape || shape->form != Shape::Form::kExact)) {
    const std::optional<Shape> other = agreed_shape(by_others);
    if (other && (!shape || other->allows(*shape))) shape = other;
  }
  // A pointer to a base or to a list's link leads to the struct around that.
  const bool may_be_inside = shape && shape->type->kind == Type::Kind::kStruct &&
                             node.blocks.sizes.is_one_value() &&
                             (shape->form == Shape::Form::kWithExtra ||
                              (shape->form == Shape::Form::kArray && !node.clue));
  if (const Type* outer = may_be_inside ? catalog_.find_struct_around(*shape->type, shape->start,
                                                                      node.blocks.sizes.least)
                                        : nullptr)
    shape = shape->form == Shape::Form::kArray ? std::nullopt
                                               : std::optional(Shape{outer, Shape::Form::kExact});
  if (shape && shape->form == Shape::Form::kArray && may_be_no_array(node, *shape->type))
    shape->form = Shape::Form::kWithExtra;
  node.is_settled = conflicts || (shape && !check_against_own_pointers(node, *shape));
  node.shape = node.is_settled ? std::nullopt : shape;
}

// Blocks from one stack are of one type, so those that no typed pointer leads to get it too.
void Inference::share_within_kinds() {
  struct Opinion {
    std::optional<Shape> shape;
    bool is_divided = false;
    std::size_t blocks = 0;
    std::size_t named_blocks = 0;
  };
  std::map<KindKey, Opinion> opinions;
  for (const Node& node : nodes_) {
    if (node.in.empty()) continue;
    for (const stats::Site* place : node.blocks.places) {
      Opinion& opinion = opinions[kind_of(*place)];
      opinion.blocks += node.blocks.count;
      if (!node.shape && !node.is_settled) continue;
      opinion.named_blocks += node.blocks.count;

      if (!opinion.shape || (node.shape && node.shape->form > opinion.shape->form &&
                             node.shape->allows(*opinion.shape)))
        opinion.shape = node.shape;
      opinion.is_divided = opinion.is_divided || !node.shape || !opinion.shape->allows(*node.shape);
    }
  }
  opinions.erase(KindKey());
  for (Node& node : nodes_) {
    const auto found = node.is_settled || node.blocks.places.size() != 1
                           ? opinions.end()
                           : opinions.find(kind_of(*node.blocks.places[0]));
    if (found == opinions.end()) continue;
    const auto& [shape, is_divided, blocks, named_blocks] = found->second;
    // A few blocks may have got their type from stale pointers.
    if (named_blocks == 0 ||
        (!is_divided && named_blocks * (shape->form == Shape::Form::kExact ? 100 : 4) < blocks))
      continue;
    if (is_divided && node.in.empty()) node.shape.reset();
    // Only the pointers to a block can show that it is no array, and a site has none.
    if (node.in.empty() && node.shape && node.shape->form == Shape::Form::kArray &&
        shape->form == Shape::Form::kWithExtra && shape->type == node.shape->type)
      node.shape.reset();
    if (is_divided ||
        (node.shape && (node.shape->form >= shape->form || !shape->allows(*node.shape))))
      continue;
    const std::optional<Shape> own =
        fit(*shape->type, shape->alias, node.blocks.sizes, stats::Series::of(shape->start));
    // One element of an array looks like one object.
    if (own && (own->form == shape->form || shape->form == Shape::Form::kWithExtra ||
                shape->form == Shape::Form::kArray))
      node.clue = Clue{*(node.shape = shape), true};
  }
}

void Inference::solve() {
  // Holders mostly come first, so one round does most of the work. The others follow edges that
  // lead back, and what is learnt from blocks of the same kind.
  constexpr int kRounds = 4;
  skip_headers();
  read_stacks();
  for (int round = 0; round < kRounds; ++round) {
    for (std::size_t index = 0; index < nodes_.size(); ++index) {
      if (!nodes_[index].is_settled) decide(index);
    }
    if (round != 0) share_within_kinds();
  }
}

std::string Inference::name_of(std::size_t index) const {
  const Node& node = nodes_[index];
  const stats::Site& site = *node.blocks.places[0];
  if (!node.shape || !stats::is_untyped(site.family)) return "";
  const bool says_more = node.shape->is_part_of_container() || site.type.empty();
  return says_more && node.shape->is_worth_naming() ? node.shape->name() : "";
}

std::optional<std::string> Inference::field_of(std::size_t index) {
  const stats::Edge& edge = edges_[index];
  const Field* chosen = nullptr;
  shape_by(edge, &chosen);
  if (fields_of(edge).empty()) return std::nullopt;
  return chosen != nullptr ? chosen->path : common_path(fields_of(edge));
}

std::vector<std::string> Inference::pair_of_fields(std::size_t index) {
  const stats::Series& offsets = edges_[index].pointers.offsets;
  const std::vector<Field>& fields = fields_of(edges_[index]);
  if (fields.size() != 2 || offsets.is_one_value() ||
      offsets.most - offsets.least != offsets.stride || fields[0].path == fields[1].path ||
      !std::ranges::all_of(fields, &Field::is_pointer))
    return {};
  return {fields[0].path, fields[1].path};
}

}  // namespace pagefam::command
