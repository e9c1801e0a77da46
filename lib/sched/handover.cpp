#include "sched/handover.hpp"

#include <algorithm>
#include <array>
#include <string_view>
#include <unordered_map>

#include "core/peering_state.hpp"
#include "sched/transfer.hpp"

namespace fairway::sched {
namespace {

/// Packets and classes in one step: some tens of microseconds.
constexpr std::size_t kSlice = 256;
/// An arrival is held only after it has moved this many packets on, which bounds how many are held.
constexpr std::size_t kMovedByArrival = 16;

float ratio(Rate before, Rate after) {
  return after ? static_cast<float>(before.bits_per_second) / after.bits_per_second : 0;
}

Time rescaled(Time debt_ends, float ratio, Time now) {
  return now + std::chrono::duration_cast<Time>(std::max(debt_ends - now, Time{}) * double{ratio});
}

std::vector<ClassId> match_by_name(const EgressSpec& old_spec, const EgressSpec& spec,
                                   const Edited& edited) {
  std::unordered_map<std::string_view, ClassId> named(spec.classes.size());
  for (ClassId id = 0; id < spec.classes.size(); ++id) {
    named.emplace(spec.classes[id].name, id);
  }
  std::vector<ClassId> successors;
  for (ClassId place = 0; place < old_spec.classes.size(); ++place) {
    const ClassSpec& before = old_spec.classes[place];
    const ClassId old_id = edited.id_of(place);
    const auto found = named.find(before.name);
    const bool stays = found != named.end() && spec.classes[found->second].leaf == before.leaf;
    successors.resize(std::max<std::size_t>(successors.size(), old_id + 1), kNoClass);
    successors[old_id] = stays ? found->second : kNoClass;
  }
  return successors;
}

/// Those with the least time to spare come first.
std::vector<ClassId> leaves_by_urgency(const EgressSpec& spec) {
  const std::vector<RateRange> ranges = rate_ranges(spec);
  std::vector<std::pair<Time, ClassId>> keyed;
  for (ClassId id = 0; id < spec.classes.size(); ++id) {
    if (const ClassSpec& leaf = spec.classes[id]; leaf.leaf) {
      const Time frame = leaf.real_time ? leaf.real_time->time_to_serve(spec.full_frame())
                                        : time_to_send(spec.full_frame(), ranges[id].busy);
      keyed.emplace_back(std::min(frame, leaf.delay.value_or(kNever)), id);
    }
  }
  std::sort(keyed.begin(), keyed.end());
  std::vector<ClassId> order(keyed.size());
  std::transform(keyed.begin(), keyed.end(), order.begin(), [](auto key) { return key.second; });
  return order;
}

/// The flows keep to these until their paths have been probed again.
void copy_shares(const PeeringState& from, PeeringState& to, std::span<const ClassId> successors) {
  for (ClassId id = 0; id < successors.size(); ++id) {
    if (successors[id] != kNoClass) {
      to.shares[successors[id]] = from.shares[id].load();
    }
  }
}

}  // namespace

Handover::Handover(const EgressSpec& old_spec, Scheduler& from, const EgressSpec& spec,
                   Scheduler& to, FlowHash rehash, const Edited& edited)
    : from_(from),
      to_(to),
      giver_(dynamic_cast<Transfer&>(from)),
      taker_(dynamic_cast<Transfer&>(to)),
      rehash_(std::move(rehash)),
      by_leaf_(giver_.queues_by_leaf()),
      same_regime_(old_spec.regime() == spec.regime()),
      successors_(match_by_name(old_spec, spec, edited)),
      classes_(spec.classes.size()),
      order_(leaves_by_urgency(spec)),
      held_(std::max<std::uint64_t>(packet_capacity(old_spec), edited.packet_capacity) /
                (kMovedByArrival - 1) +
            kBurst) {
  for (ClassId id = 0; id < classes_.size(); ++id) {
    classes_[id].parent = spec.classes[id].parent;
    classes_[id].emptied = spec.classes[id].leaf;
  }
  const bool same_discipline = old_spec.discipline == spec.discipline;
  for (ClassId place = 0; place < old_spec.classes.size(); ++place) {
    const ClassSpec& before = old_spec.classes[place];
    const ClassId old_id = edited.id_of(place);
    old_tree_.emplace_back(old_id, edited.id_of(before.parent));
    if (successors_[old_id] == kNoClass) {
      gone_.insert(gone_.end(), before.leaf && by_leaf_ ? 1 : 0, old_id);
      continue;
    }
    const ClassSpec& after = spec.classes[successors_[old_id]];
    Class& entry = classes_[successors_[old_id]];
    entry.predecessor = old_id;
    entry.emptied = false;
    entry.guarantee_ratio = ratio(before.rate, after.rate);
    entry.ceiling_ratio = ratio(before.ceil.value_or(Rate{}), after.ceil.value_or(Rate{}));
    entry.same_guarantee =
        same_discipline && before.rate == after.rate && before.real_time == after.real_time;
    entry.same_ceiling =
        same_discipline && before.ceil == after.ceil && before.upper_limit == after.upper_limit;
  }
  if (same_regime_ && to.peering_state() != nullptr) {
    copy_shares(*from.peering_state(), *to.peering_state(), successors_);
  }
}

bool Handover::translate(Packet& packet) const noexcept {
  const ClassId leaf = successors_[packet.leaf];
  if (leaf == kNoClass) {
    return false;
  }
  packet.leaf = leaf;
  if (!same_regime_) {
    packet.from_peer = packet.in_port = packet.mark = 0;
  }
  if (rehash_) {
    packet.set_flow_id(rehash_(packet));
  }
  return true;
}

void Handover::begin(Time now) noexcept {
  taker_.take_link(from_.link_free_at());
  taker_.set_aside(giver_.slots_held());
  if (same_regime_ && to_.peering_state() != nullptr) {
    to_.peering_state()->stopped_until.set(from_.peering_state()->stopped_until.get());
  }
  step(now);
}

void Handover::enqueue(std::span<const Packet> packets, Time now) noexcept {
  for (const Packet& packet : packets) {
    if (catch_up(packet.leaf, kMovedByArrival, now)) {
      to_.enqueue({&packet, 1}, now);
    } else {
      held_.push(classes_[packet.leaf].held, packet);
    }
  }
}

bool Handover::step(Time now) noexcept {
  work_ = 0;
  if (!by_leaf_ && move_old(kNoClass, kSlice, now) == kSlice) {
    return false;
  }
  for (; next_in_order_ < order_.size(); ++next_in_order_) {
    if (++work_ >= kSlice || !catch_up(order_[next_in_order_], kSlice, now)) {
      return false;
    }
  }
  for (; !gone_.empty(); gone_.pop_back()) {
    if (++work_ >= kSlice || move_old(gone_.back(), kSlice, now) == kSlice) {
      return false;
    }
  }
  return true;
}

/// Passes on the debts of a class and its ancestors, once.
void Handover::settle(ClassId id, Time now) noexcept {
  for (; id != kNoClass && !classes_[id].settled; id = classes_[id].parent) {
    Class& entry = classes_[id];
    entry.settled = true;
    if (entry.predecessor == kNoClass) {
      continue;
    }
    Debts debts = giver_.debts(entry.predecessor);
    if (!entry.same_guarantee) {
      debts.guarantee = rescaled(debts.guarantee, entry.guarantee_ratio, now);
      debts.first_of_guarantee = now;
      debts.history = nullptr;
    }
    if (!entry.same_ceiling) {
      debts.ceiling = rescaled(debts.ceiling, entry.ceiling_ratio, now);
      debts.first_of_ceiling = now;
    }
    taker_.take_debts(id, debts);
  }
}

/// Moves up to `most` of the packets that are ahead of the leaf's next arrival. Returns whether
/// none is left.
bool Handover::catch_up(ClassId leaf, std::size_t most, Time now) noexcept {
  settle(leaf, now);
  Class& entry = classes_[leaf];
  if (!entry.emptied) {
    const std::size_t moved = move_old(entry.predecessor, most, now);
    if (moved == most && from_.counters(entry.predecessor).backlog_packets != 0) {
      return false;
    }
    entry.emptied = true;
    most -= moved;
  }
  for (; most > 0 && !entry.held.empty(); --most, ++work_) {
    to_.enqueue({&held_.pop(entry.held), 1}, now);
  }
  return entry.held.empty();
}

std::size_t Handover::move_old(ClassId old_leaf, std::size_t most, Time now) noexcept {
  std::array<Packet, kSlice> packets;
  const std::size_t count = giver_.surrender(old_leaf, {packets.data(), most});
  work_ += count;
  for (Packet& packet : std::span(packets.data(), count)) {
    if (translate(packet)) {
      settle(packet.leaf, now);
      taker_.adopt(packet, classes_[packet.leaf].same_guarantee, now);
    } else {
      taker_.discard(packet);
    }
  }
  if (count != 0) {
    taker_.set_aside(giver_.slots_held());
  }
  return count;
}

void Handover::finish() {
  taker_.take_counters(earlier_counters());
}

/// An inner class gets the difference that keeps its sum as it was, whichever leaves came or went.
std::vector<LeafCounters> Handover::earlier_counters() const {
  std::vector<LeafCounters> old_sums(successors_.size());
  for (std::size_t at = old_tree_.size(); at-- > 0;) {
    const auto [id, parent] = old_tree_[at];
    old_sums[id] += from_.counters(id);
    old_sums[id].backlog_packets = old_sums[id].backlog_bytes = 0;
    if (parent != kNoClass) {
      old_sums[parent] += old_sums[id];
    }
  }
  std::vector<LeafCounters> earlier(classes_.size());
  for (ClassId id = earlier.size(); id-- > 0;) {
    const Class& entry = classes_[id];
    const LeafCounters sum =
        entry.predecessor != kNoClass ? old_sums[entry.predecessor] : LeafCounters{};
    earlier[id] += sum;
    if (entry.parent != kNoClass) {
      earlier[entry.parent] -= sum;
    }
  }
  return earlier;
}

}  // namespace fairway::sched
