#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/bucket_queue.hpp"
#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "core/rate_clock.hpp"
#include "sched/spec.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched::wfq {

/// Hierarchical WF²Q+ (Bennett and Zhang, 1997), with ceilings. It knows packets only by length.
///
/// Among siblings whose start tag has been reached by their parent's virtual time, the one with the
/// least finish tag goes first. An inner class picks its next packet as soon as it can, because
/// that packet's length sets its own finish tag. If the packet is short, the class asks for a
/// full frame's turn instead, and fills it with as many of its packets as fit.
class Tags {
 public:
  explicit Tags(const EgressSpec& egress);

  void prefetch(ClassId id) const noexcept {
    prefetch_line(&nodes_[id]);
    order_.prefetch(id);
  }

  /// A backlog begins, or goes on after a ceiling or a reload.
  enum class Cause : std::uint8_t { arrival, release, reload };

  /// The leaf has become backlogged, with a first packet of `bytes`.
  void activate(ClassId leaf, std::uint32_t bytes, Time now, Cause cause) noexcept {
    advance(now);
    nodes_[leaf].bytes = bytes;
    offer(leaf, now, cause);
  }

  /// The leaf whose packet is next, or `kNoClass` if ceilings hold all back.
  ClassId select(Time now) noexcept {
    advance(now);
    Group& top = groups_.front();
    return top.bytes != 0 || pick(top) ? top.leaf : kNoClass;
  }

  /// The selected packet has gone. `next_bytes` is the length of its leaf's next, or 0 for none.
  void served(ClassId leaf, std::uint32_t next_bytes, Time now) noexcept {
    const std::uint32_t bytes = nodes_[leaf].bytes;
    for (ClassId id = leaf; id != kNoClass;) {
      Node& node = nodes_[id];
      Group& group = groups_[node.group];
      node.start += node.per_byte * bytes;
      node.bytes -= bytes;
      if (node.limited) {
        node.ceiling.idle_until(now - node.credit);
        node.ceiling.charge(bytes);
      }
      group.bytes = 0;
      if (next_bytes != 0 && next_bytes <= node.bytes && !over_ceiling(node)) {
        commit(id, group);
      } else {
        if (next_bytes != 0) {
          node.bytes = id == leaf ? next_bytes : std::max(next_bytes, turn_);
          file(id, group);
        }
        // The link itself picks as late as it can.
        if (group.parent != kNoClass) {
          pick(group);
        }
      }
      next_bytes = group.bytes;
      id = group.parent;
    }
  }

  Time next_release() noexcept {
    return throttled_.empty() ? kNever : Time(order_.front(throttled_).key);
  }

  [[nodiscard]] Debts debts(ClassId id) const noexcept;
  void take_debts(ClassId id, const Debts& debts) noexcept;
  void clear() noexcept;

 private:
  struct alignas(64) Node {
    /// The start tag of its next packet, which is the finish tag of its last. It wraps.
    std::uint64_t start = 0;
    std::uint64_t per_byte = 0;
    RateClock ceiling;
    /// How far behind its ceiling a class that others kept waiting may make up.
    Time credit{};
    /// What it asks for, or what is left of its turn.
    std::uint32_t bytes = 0;
    std::uint32_t group = 0;
    /// The group below an inner class, and 0 for a leaf.
    std::uint32_t children = 0;
    bool limited = false;
  };
  static_assert(sizeof(Node) == 64);

  /// The children of one class, or of the link.
  struct alignas(64) Group {
    BucketQueues::Queue waiting;
    BucketQueues::Queue eligible;
    std::uint64_t time = 0;
    std::uint64_t per_byte = 0;
    ClassId parent = kNoClass;
    /// The packet picked, if `bytes` is not 0.
    ClassId leaf = kNoClass;
    std::uint32_t bytes = 0;
  };

  void add_group(const EgressSpec& egress, ClassId parent, std::span<const ClassId> siblings);
  void release(Time now) noexcept;

  void advance(Time now) noexcept {
    if (now >= horizon_) [[unlikely]] {
      release(now);
    }
  }

  /// Files a class that had nothing to send, and each ancestor that so gets a packet.
  void offer(ClassId id, Time now, Cause cause) noexcept {
    for (;;) {
      Node& node = nodes_[id];
      Group& group = groups_[node.group];
      // After a ceiling, a class keeps its claim to the turns that it missed in two of the parent's
      // frames: more would come out of its siblings' delay bounds. A tag further ahead than it can
      // have been left means that the parent's time has wrapped.
      const std::uint64_t few_frames = node.per_byte * few_frames_;
      const std::uint64_t claim = cause == Cause::release  ? group.per_byte * few_frames_
                                  : cause == Cause::reload ? few_frames
                                                           : 0;
      const std::uint64_t earliest = group.time - claim;
      node.start = node.start - earliest <= 2 * few_frames ? node.start : earliest;
      node.ceiling.idle_until(cause == Cause::arrival ? now : Time{});
      file(id, group);
      if (group.parent == kNoClass || group.bytes != 0 || !pick(group)) {
        return;
      }
      id = group.parent;
      nodes_[id].bytes = std::max(group.bytes, turn_);
    }
  }

  [[nodiscard]] bool over_ceiling(const Node& node) const noexcept {
    return node.limited && node.ceiling.time() >= horizon_;
  }

  void file(ClassId id, Group& group) noexcept {
    const Node& node = nodes_[id];
    if (over_ceiling(node)) {
      order_.insert(throttled_, id, node.ceiling.time().count());
    } else if (BucketQueues::before(group.time | (group.waiting.width() - 1), node.start)) {
      order_.insert(group.waiting, id, node.start);
    } else {
      make_eligible(id, group);
    }
  }

  void make_eligible(ClassId id, Group& group) noexcept {
    const Node& node = nodes_[id];
    order_.insert(group.eligible, id, node.start + node.per_byte * node.bytes);
  }

  /// Gives the group's next turn, if any child can take it.
  bool pick(Group& group) noexcept {
    while (!group.waiting.empty()) {
      const auto [id, start] = order_.front(group.waiting);
      if (BucketQueues::before(group.time, start)) {
        if (!group.eligible.empty()) {
          break;
        }
        group.time = start;  // V is never below the least start tag.
      }
      order_.erase(group.waiting, id);
      make_eligible(id, group);
    }
    if (group.eligible.empty()) {
      return false;
    }
    const auto [id, finish] = order_.front(group.eligible);
    const std::uint64_t overdue = group.time - group.per_byte * few_frames_;
    order_.raise_floor(group.waiting, group.time);
    order_.raise_floor(group.eligible, BucketQueues::before(finish, overdue) ? finish : overdue);
    order_.erase(group.eligible, id);
    commit(id, group);
    return true;
  }

  /// Makes the child's next packet the group's, and moves virtual time past it.
  void commit(ClassId id, Group& group) noexcept {
    const Node& node = nodes_[id];
    group.leaf = node.children == 0 ? id : groups_[node.children].leaf;
    group.bytes = node.children == 0 ? node.bytes : groups_[node.children].bytes;
    group.time += group.per_byte * group.bytes;
  }

  HugeVector<Node> nodes_;
  /// The link's own children come first.
  std::vector<Group> groups_;
  BucketQueues order_;
  BucketQueues::Queue throttled_;
  std::uint64_t few_frames_;
  std::uint32_t turn_;
  /// The end of the present bucket of `throttled_`.
  Time horizon_{};
};

}  // namespace fairway::sched::wfq
