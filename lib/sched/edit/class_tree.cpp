#include "sched/edit/class_tree.hpp"

#include <algorithm>

namespace fairway::sched {
namespace {

EgressSpec without_classes(const EgressSpec& egress) {
  const auto& [rate, overhead, max_frame, discipline, guideline, classes, buffer_size,
               buffer_policy, headroom, inputs, latency, interval, edge_flows, pace, flows_by] =
      egress;
  return {rate,     overhead, max_frame, discipline, guideline,  {},   buffer_size, buffer_policy,
          headroom, inputs,   latency,   interval,   edge_flows, pace, flows_by};
}

template <typename NodeOf>
ClassId next_in_order(ClassId root, ClassId id, const NodeOf& node_of) {
  if (node_of(id).first_child != kNoClass) {
    return node_of(id).first_child;
  }
  while (id != root && node_of(id).next == kNoClass) {
    id = node_of(id).parent;
  }
  return id == root ? kNoClass : node_of(id).next;
}

}  // namespace

ClassTree::ClassTree(const EgressSpec& egress)
    : link_(without_classes(egress)),
      rate_before_(egress.rate),
      nodes_(class_ids(egress)),
      end_(egress.classes.size()),
      size_(end_),
      size_before_(end_),
      orders_(end_) {
  for (ClassId id = 0; id < end_; ++id) {
    const ClassSpec& spec = egress.classes[id];
    Node& parent = nodes_.initial(spec.parent);
    nodes_.initial(id) = {.spec = Spec(Spec(), &spec),
                          .parent = spec.parent,
                          .previous = parent.last_child,
                          .order = id};
    (parent.last_child == kNoClass ? parent.first_child : nodes_.initial(parent.last_child).next) =
        id;
    parent.last_child = id;
  }
}

std::size_t ClassTree::depth(ClassId id) const {
  std::size_t depth = 0;
  for (; id != kNoClass; id = nodes_[id].parent) {
    ++depth;
  }
  return depth;
}

ClassId ClassTree::next_below(ClassId root, ClassId id) const {
  return next_in_order(root, id, [this](ClassId each) -> const Node& { return nodes_[each]; });
}

ClassId ClassTree::next_below_before(ClassId root, ClassId id) const {
  return next_in_order(root, id, [this](ClassId each) -> const Node& { return before(each); });
}

ClassId ClassTree::take_id() {
  if (vacant_.empty()) {
    nodes_.extend_to(end_);
    vacant_.push_back(end_++);
  }
  taken_.push_back(vacant_.back());
  vacant_.pop_back();
  ++size_;
  return taken_.back();
}

void ClassTree::link_after(ClassId id, ClassId previous) {
  Node& node = nodes_.edit(id);
  ClassId& from_before =
      previous == kNoClass ? nodes_.edit(node.parent).first_child : nodes_.edit(previous).next;
  node.previous = previous;
  node.next = std::exchange(from_before, id);
  (node.next == kNoClass ? nodes_.edit(node.parent).last_child : nodes_.edit(node.next).previous) =
      id;
}

void ClassTree::unlink(ClassId id) {
  const Node& node = nodes_[id];
  (node.previous == kNoClass ? nodes_.edit(node.parent).first_child
                             : nodes_.edit(node.previous).next) = node.next;
  (node.next == kNoClass ? nodes_.edit(node.parent).last_child : nodes_.edit(node.next).previous) =
      node.previous;
}

ClassId ClassTree::add(ClassId parent, Spec spec) {
  const ClassId id = take_id();
  nodes_.edit(id) = {.spec = std::move(spec), .parent = parent, .order = orders_++};
  link_after(id, nodes_[parent].last_child);
  return id;
}

void ClassTree::move(ClassId id, ClassId parent) {
  unlink(id);
  nodes_.edit(id).parent = parent;
  nodes_.edit(id).order = orders_++;
  link_after(id, nodes_[parent].last_child);
}

void ClassTree::remove(ClassId id) {
  unlink(id);
  nodes_.edit(id) = {};
  removed_.push_back(id);
  --size_;
}

ClassId ClassTree::renumber(ClassId id) {
  const ClassId successor = take_id();
  nodes_.edit(successor) = nodes_[id];
  for (ClassId child = nodes_[id].first_child; child != kNoClass; child = nodes_[child].next) {
    nodes_.edit(child).parent = successor;
  }
  link_after(successor, id);
  remove(id);
  return successor;
}

std::vector<ClassId> ClassTree::changed() const {
  std::vector<bool> listed(end_);
  std::vector<std::pair<std::size_t, ClassId>> found;
  const auto list = [&](ClassId id) {
    if (id != kNoClass && !listed[id]) {
      listed[id] = true;
      found.emplace_back(depth(id), id);
    }
  };
  std::for_each(touched_.begin(), touched_.end(), list);
  for (const auto& [id, was] : nodes_.saved()) {
    const Node& now = nodes_[id];
    if (now.spec != was.spec || now.parent != was.parent || now.order != was.order) {
      list(id);
    }
  }
  for (std::size_t place = 0; place < found.size(); ++place) {  // NOLINT(modernize-loop-convert)
    list(before(found[place].second).parent);
    list(nodes_[found[place].second].parent);
  }
  std::stable_sort(found.begin(), found.end(), [](auto a, auto b) { return a.first > b.first; });
  std::vector<ClassId> ids(found.size());
  std::transform(found.begin(), found.end(), ids.begin(), [](auto each) { return each.second; });
  return ids;
}

void ClassTree::commit() {
  nodes_.commit();
  rate_before_ = link_.rate;
  size_before_ = size_;
  retired_.insert(retired_.end(), removed_.begin(), removed_.end());
  taken_.clear();
  removed_.clear();
  touched_.clear();
}

void ClassTree::roll_back() {
  nodes_.roll_back();
  link_.rate = rate_before_;
  size_ = size_before_;
  vacant_.insert(vacant_.end(), taken_.rbegin(), taken_.rend());
  removed_.clear();
  commit();
}

void ClassTree::recycle() {
  vacant_.insert(vacant_.end(), retired_.begin(), retired_.end());
  retired_.clear();
}

}  // namespace fairway::sched
