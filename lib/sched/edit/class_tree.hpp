#pragma once

#include <memory>
#include <vector>

#include "sched/edit/spare_ids.hpp"
#include "sched/edit/undoable.hpp"

namespace fairway::sched {

/// A port's classes while they change. A class keeps the `ClassId` that its scheduler knows it by,
/// so the ids cease to be in the tree's order. It remembers the tree as it was at the last
/// `commit`.
class ClassTree {
 public:
  /// Its `parent` means nothing here.
  using Spec = std::shared_ptr<const ClassSpec>;

  struct Node {
    /// Null for the link, and where no class has the id.
    Spec spec;
    ClassId parent = kNoClass;
    ClassId first_child = kNoClass;
    ClassId last_child = kNoClass;
    ClassId previous = kNoClass;
    ClassId next = kNoClass;
    /// Rises from one sibling to the next.
    std::uint64_t order = 0;
  };

  /// The elements of `egress.classes` must stay where they are for as long as the tree lasts.
  explicit ClassTree(const EgressSpec& egress);

  /// Without classes.
  [[nodiscard]] const EgressSpec& link() const { return link_; }
  [[nodiscard]] Rate rate_before() const { return rate_before_; }
  [[nodiscard]] bool rate_has_changed() const { return link_.rate != rate_before_; }
  /// `kNoClass` gives the link's.
  const Node& operator[](ClassId id) const { return nodes_[id]; }
  [[nodiscard]] const Node& before(ClassId id) const { return nodes_.before(id); }
  /// No class has ever had an id from this on.
  [[nodiscard]] ClassId end() const { return end_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// 1 for the link's own children.
  [[nodiscard]] std::size_t depth(ClassId id) const;
  /// The class after `id` in the file's order, if there is one below `root`. Start with `root`.
  [[nodiscard]] ClassId next_below(ClassId root, ClassId id) const;
  [[nodiscard]] ClassId next_below_before(ClassId root, ClassId id) const;

  void set_rate(Rate rate) { link_.rate = rate; }
  /// Like `move`, puts the class after its siblings.
  ClassId add(ClassId parent, Spec spec);
  void replace(ClassId id, Spec spec) { nodes_.edit(id).spec = std::move(spec); }
  void move(ClassId id, ClassId parent);
  /// It must have no children.
  void remove(ClassId id);
  /// For a leaf that is one no longer, or the reverse: no packet may find the other under its id.
  ClassId renumber(ClassId id);
  /// Has `changed` list the class, although it is as it was.
  void touch(ClassId id) { touched_.push_back(id); }

  /// The classes that were added, replaced, moved, touched or removed, and their ancestors then and
  /// now. Each comes before its parent.
  [[nodiscard]] std::vector<ClassId> changed() const;
  void commit();
  void roll_back();
  /// Lets `add` use the ids of the classes whose removal has been committed.
  void recycle();

 private:
  ClassId take_id();
  void link_after(ClassId id, ClassId previous);
  void unlink(ClassId id);

  EgressSpec link_;
  Rate rate_before_;
  Undoable<Node> nodes_;
  ClassId end_;
  std::size_t size_;
  std::size_t size_before_;
  std::uint64_t orders_;
  std::vector<ClassId> vacant_;
  std::vector<ClassId> retired_;
  /// Since the last commit.
  std::vector<ClassId> taken_;
  std::vector<ClassId> removed_;
  std::vector<ClassId> touched_;
};

}  // namespace fairway::sched
