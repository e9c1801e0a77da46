#include "sched/wfq/tags.hpp"

#include <algorithm>
#include <bit>

#include "sched/families.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::wfq {

Tags::Tags(const EgressSpec& egress)
    : nodes_(egress.classes.size()),
      order_(egress.classes.size()),
      few_frames_(2 * egress.full_frame().count),
      turn_(longest_run(egress).count) {
  const Families families(egress);
  for (std::uint32_t group = 0; group < families.members.size(); ++group) {
    add_group(egress, families.parents[group], families.members[group]);
  }
  const Time round = short_round_time(egress);
  for (ClassId id = 0; id < nodes_.size(); ++id) {
    Node& node = nodes_[id];
    node.group = families.family_of[id];
    node.children = families.children_of[id];
    if (const std::optional<Rate> ceil = egress.classes[id].ceil) {
      node.limited = true;
      node.ceiling = RateClock(*ceil);
      node.credit = round + node.ceiling.time_for(few_frames_);
    }
  }
  throttled_ = make_throttle_queue(order_, egress);
}

void Tags::add_group(const EgressSpec& egress, ClassId parent, std::span<const ClassId> siblings) {
  std::uint64_t sum = 0;
  std::uint64_t slowest = UINT64_MAX;
  std::uint64_t fastest = 0;
  for (const ClassId id : siblings) {
    const std::uint64_t share = egress.classes[id].share.bits_per_second;
    sum += share;
    slowest = std::min(slowest, share);
    fastest = std::max(fastest, share);
  }
  // A few frames of the slowest stay below 2^60. Tags round up and virtual time down, so that it
  // never drifts ahead of them.
  const Uint128 unit = std::min(Uint128{sum} << 24, Uint128{slowest} << 41);
  for (const ClassId id : siblings) {
    const std::uint64_t share = egress.classes[id].share.bits_per_second;
    nodes_[id].per_byte = static_cast<std::uint64_t>((unit + share - 1) / share);
  }
  Group& group = groups_.emplace_back();
  group.parent = parent;
  group.per_byte = static_cast<std::uint64_t>(unit / sum);
  // Tags in one bucket are served in any order: within a quarter of a frame of the parent's
  // service, and within the shortest frame of any child's.
  const std::uint64_t frame = egress.full_frame().count;
  const auto width =
      static_cast<std::uint64_t>(std::min(unit * (frame / 4) / sum, unit * 32 / fastest));
  const unsigned shift = std::bit_width(std::max<std::uint64_t>(width, 1)) - 1;
  const std::uint64_t buckets =
      std::min<std::uint64_t>(static_cast<std::uint64_t>(unit / slowest * 4 * frame >> shift) + 2,
                              std::bit_floor(16 * siblings.size()));
  group.waiting = order_.make_queue(shift, buckets, siblings.size());
  group.eligible = order_.make_queue(shift, buckets, siblings.size());
}

void Tags::release(Time now) noexcept {
  horizon_ = tick_end(throttled_, now);
  order_.take_before(throttled_, horizon_.count(),
                     [&](ClassId id) { offer(id, now, Cause::release); });
}

Debts Tags::debts(ClassId id) const noexcept {
  const Node& node = nodes_[id];
  const std::uint64_t lead = (node.start - groups_[node.group].time) / node.per_byte;
  const std::uint64_t lag = (groups_[node.group].time - node.start) / node.per_byte;
  const bool ahead = lead <= 2 * few_frames_;
  return {.ceiling = node.ceiling.time(),
          .lead_bytes = ahead ? lead : 0,
          .lag_bytes = ahead ? 0 : std::min(lag, few_frames_)};
}

void Tags::take_debts(ClassId id, const Debts& debts) noexcept {
  Node& node = nodes_[id];
  node.start = groups_[node.group].time + node.per_byte * std::min(debts.lead_bytes, few_frames_);
  node.start -= node.per_byte * debts.lag_bytes;
  node.ceiling.idle_until(debts.ceiling);
}

void Tags::clear() noexcept {
  order_.clear(throttled_);
  for (Group& group : groups_) {
    order_.clear(group.waiting);
    order_.clear(group.eligible);
    group.bytes = 0;
  }
}

}  // namespace fairway::sched::wfq
