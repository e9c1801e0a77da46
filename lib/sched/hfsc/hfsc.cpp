// The paper's algorithm, under the paper's names.
//
//   Fig. 4        receive_packet and get_packet, here `enqueue` and `dequeue`
//   Fig. 5        update_ed, here; update_d is `RealTime::deadline`, worked out when it is needed
//   Fig. 6        update_v: `LinkSharing::activate` as a leaf wakes, and `update_v` as it sends
//   Figs. 7, 8    the curves and update_DC: `ServiceCurve`, `RealTime::update_dc` and `FirstSlope`
//
// Each shortcut states when it applies, and why it is safe, where it is defined.
//
//   arrival order     shortcuts/arrival_order.hpp
//   run, turn         shortcuts/runs.hpp
//   tick              `advance`, here
//   unopposed         shortcuts/passing.hpp
//   within share      shortcuts/passing.hpp
//   charge in place   `LinkSharing::charge_in_place`
//
// The paper has no ceilings.hpp, inner_rates.hpp, priority_bands.hpp, spare_capacity.hpp or edit/.

#include "sched/hfsc/hfsc.hpp"

#include <array>

#include "core/branchless.hpp"
#include "sched/hfsc/criteria.hpp"
#include "sched/hfsc/deadline_watch.hpp"
#include "sched/hfsc/edit/apply.hpp"
#include "sched/hfsc/edit/planner.hpp"
#include "sched/hfsc/priority_bands.hpp"
#include "sched/hfsc/shortcuts/arrival_order.hpp"
#include "sched/hfsc/shortcuts/runs.hpp"
#include "sched/hfsc/spare_capacity.hpp"
#include "sched/hosts/with_hosts.hpp"

namespace fairway::sched {
namespace hfsc {
namespace {

class Hfsc : Criteria {
 public:
  Hfsc(const EgressSpec& egress, DropBatch& drops)
      : Hfsc(egress, families_in_bands(egress), drops) {}

  /// Fig. 4, receive_packet.
  [[gnu::flatten]] void enqueue(std::span<const Packet> packets, Time now) noexcept {
    prepare_to_wake(now);
    while (!packets.empty()) {
      std::array<ClassId, kBurst> leaves;
      const std::span burst = packets.first(std::min(packets.size(), leaves.size()));
      wake(std::span(leaves.data(), append(burst, leaves.data(), now)), now);
      packets = packets.subspan(burst.size());
    }
    sharing.set_round(queues.update_round(now));
  }

  /// Fig. 4, get_packet: real time serves whatever is eligible, and link sharing the rest.
  /// Its parts are flattened too, since GCC stops inlining them once `WithHosts` also calls it.
  [[gnu::flatten, gnu::always_inline]] bool dequeue(Packet& out, Time now) noexcept {
    if (runs_.leaf() == kNoClass) {
      advance(now);
      if (const RealTimeChoice choice = choose_by_real_time(now); choice.leaf != kNoClass) {
        serve_by_real_time(choice, out, now);
        return true;
      }
      if (runs_.leaf() == kNoClass && !runs_.begin(*this, now)) {
        return false;
      }
    }
    serve_by_link_sharing(out, now);
    return true;
  }

  void prefetch(const Packet& packet) const noexcept {
    queues.prefetch(packet.leaf);
    prefetch_line(&classes.flags[packet.leaf]);
  }

  void observe(Time present, Pacing pacing) noexcept { watch_.observe(present, pacing); }

  Time next_time() noexcept { return std::min(real_time.next_eligible(), sharing.next_release()); }

  [[nodiscard]] bool empty() const noexcept { return queues.empty(); }

  void purge() noexcept {
    runs_.end();
    arrivals_.clear();
    queues.purge();
    real_time.clear();
    sharing.clear();
  }

  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept { return queues.counters(leaf); }

  LeafQueues& leaf_queues() noexcept { return queues; }
  [[nodiscard]] static bool queues_by_leaf() noexcept { return true; }
  bool surrender(ClassId leaf, Packet& out) noexcept { return queues.surrender(leaf, out); }

  void adopt(const Packet& packet, bool unbroken, Time now) noexcept {
    if (!queues.adopt(packet)) {
      return;
    }
    sharing.set_round(queues.update_round(now));
    prepare_to_wake(now);
    const ClassId leaf = packet.leaf;
    if (is_guaranteed(leaf) && !unbroken) {
      real_time.update_dc(leaf, now);
    }
    sharing.activate(leaf, now);
    if (is_guaranteed(leaf)) {
      update_ed(leaf, now);
    }
  }

  [[nodiscard]] Debts debts(ClassId id) noexcept {
    Debts debts;
    real_time.tell_debts(id, debts);
    sharing.tell_debts(id, debts);
    return debts;
  }

  void take_debts(ClassId id, const Debts& debts) noexcept {
    real_time.take_debts(id, debts);
    sharing.take_debts(id, debts);
  }

  std::unique_ptr<Edit> plan(const ClassTree& tree) {
    return planner_ ? planner_->plan(tree) : nullptr;
  }

  [[gnu::noinline]] bool apply(Edit& edit, Time now) noexcept {
    auto& steps = static_cast<Steps&>(edit);
    end_shortcuts(now);
    if (!std::exchange(steps.begun, true)) {
      retune_shortcuts(steps.link, steps.load, now);
      queues.retune(steps.link, steps.load.classes(), steps.more_packets);
      real_time.retune(steps.link);
      sharing.retune(steps.link, steps.load, steps.has_inner_rates);
    }
    const bool complete = apply_some(steps, *this, now);
    if (complete && (steps.removing || steps.removed.empty())) {
      planner_->note_applied();
    }
    return complete;
  }

 private:
  Hfsc(const EgressSpec& egress, const Families& families, DropBatch& drops)
      : Criteria(egress, families, drops), tick_shift_(tick_shift(egress)), arrivals_(egress) {
    retune_shortcuts(egress, LinkLoad(egress), {});
    if (spare_ids(egress) != 0) {
      planner_ = std::make_unique<Planner>(egress, families, static_cast<const Criteria&>(*this));
    }
  }

  void retune_shortcuts(const EgressSpec& link, const LinkLoad& load, Time now) noexcept {
    watch_.retune(link);
    arrivals_.retune(link, load);
    spare_.retune(link, load, now);
  }

  /// Leaves each backlogged leaf in the two criteria's own queues.
  void end_shortcuts(Time now) noexcept {
    if (const ClassId leaf = runs_.leaf(); leaf != kNoClass) {
      sharing.served_in_turn(leaf, runs_.end(), true, now);
    }
    sharing.end_turn(now);
    advance(now);
    spare_.note_due(real_time.has_due(), now);
    arrivals_.sort(*this, now);
    arrivals_.activate_deferred(*this, now);
  }

  void prepare_to_wake(Time now) noexcept {
    // Advancing could make the run's leaf due while link sharing still serves it.
    if (runs_.leaf() == kNoClass) {
      advance(now);
    }
    arrivals_.open(*this, now);
  }

  /// Queues the packets, and lists the leaves that were passive. Like `wake`, it does not branch on
  /// what it finds, and fetches what the next pass needs.
  std::size_t append(std::span<const Packet> burst, ClassId* woken, Time now) noexcept {
    for (const Packet& packet : burst.first(outgrows_cache ? burst.size() : 0)) {
      queues.prefetch_tail(packet.leaf);
      sharing.prefetch_family(packet.leaf);
      prefetch_line(&classes.clocks[packet.leaf]);
      prefetch_two_piece(packet.leaf);
    }
    std::size_t count = 0;
    for (const Packet& packet : burst) {
      woken[count] = packet.leaf;
      count += static_cast<std::size_t>(queues.push(packet, now));
    }
    return count;
  }

  /// The rest of receive_packet: update_ed, update_v and set_active for leaves that were passive.
  void wake(std::span<ClassId> leaves, Time now) noexcept {
    std::size_t waiting = 0;
    for (const ClassId leaf : leaves) {
      leaves[waiting] = leaf;
      if (is_guaranteed(leaf)) {
        real_time.update_dc(leaf, now);
      }
      waiting += static_cast<std::size_t>(!arrivals_.offer(*this, leaf));
    }
    for (const ClassId leaf : leaves.first(waiting)) {
      set_active(leaf, now);
    }
  }

  /// Fig. 5(a): files a backlogged leaf under its new eligible time.
  void update_ed(ClassId leaf, Time now) noexcept {
    if (const Time eligible = real_time.eligible_time(leaf); eligible >= horizon) {
      real_time.wait(leaf, eligible);
    } else {
      arrivals_.add(*this, leaf, now);
    }
  }

  /// The eligible leaf with the earliest deadline, or one that may go before it.
  [[gnu::flatten]] RealTimeChoice choose_by_real_time(Time now) noexcept {
    if (arrivals_.empty() && !real_time.has_due()) {
      return {};
    }
    sharing.end_turn(now);
    if (!arrivals_.empty()) {
      if (const RealTimeChoice first = arrivals_.take(*this, now); first.leaf != kNoClass)
          [[likely]] {
        return first;
      }
      spare_.note_due(real_time.has_due(), now);
      arrivals_.sort(*this, now);
      if (!real_time.has_due()) {
        return {};
      }
    }
    if (spare_.is_wanted(now) && may_overtake(now)) [[unlikely]] {
      return overtake(now);
    }
    const auto [leaf, deadline] = real_time.take_due();
    return {leaf, false, deadline};
  }

  [[gnu::noinline]] bool may_overtake(Time now) noexcept {
    arrivals_.activate_deferred(*this, now);
    return sharing.has_work() && spare_.allows(real_time.first_deadline(), now);
  }

  /// Lets link sharing choose although leaves are eligible. Begins a run if its choice is not one.
  [[gnu::noinline]] RealTimeChoice overtake(Time now) noexcept {
    const ClassId leaf = sharing.begin_turn();
    if (!is_eligible(leaf)) {
      spare_.charge(std::max(head_bytes(leaf), classes.flags[leaf].run()), now);
      runs_.begin_with(leaf);
      return {};
    }
    spare_.charge(real_time.bytes_out_of_order(leaf, head_bytes(leaf)), now);
    sharing.end_turn(now);
    real_time.withdraw_due(leaf);
    return {leaf, false, kNever};
  }

  /// The first branch of get_packet.
  [[gnu::flatten]] void serve_by_real_time(const RealTimeChoice& choice, Packet& out,
                                           Time now) noexcept {
    const ClassId leaf = choice.leaf;
    const std::uint32_t bytes = head_bytes(leaf);
    if (watch_.passed(choice.deadline, now)) [[unlikely]] {
      check_deadline(leaf, now);
    }
    const bool guaranteed = is_guaranteed(leaf);
    if (guaranteed) {
      const std::uint32_t by_curve = pick(is_eligible(leaf), bytes, 0U);
      real_time.charge(leaf, by_curve, now);
      sharing.count_in_inner_rates(leaf, by_curve, now);
    }
    const bool backlogged = queues.pop(leaf, out, now);
    if (choice.passes && !backlogged) {
      return sharing.has_candidate() ? sharing.served_within_share(leaf, bytes, now)
                                     : sharing.served_unopposed(leaf, bytes, now);
    }
    if (backlogged && guaranteed) {
      update_ed(leaf, now);
    }
    sharing.update_v(leaf, bytes, backlogged, now);
  }

  /// The second branch. The real-time curve is not charged, so the leaf is not punished later.
  [[gnu::flatten]] void serve_by_link_sharing(Packet& out, Time now) noexcept {
    const ClassId leaf = runs_.leaf();
    runs_.count(head_bytes(leaf));
    const bool backlogged = queues.pop(leaf, out, now);
    if (backlogged && runs_.goes_on(*this)) {
      return;
    }
    if (!backlogged && is_guaranteed(leaf)) {
      real_time.stop_waiting(leaf);
    }
    sharing.served_in_turn(leaf, runs_.end(), backlogged, now);
  }

  [[gnu::noinline]] void check_deadline(ClassId leaf, Time now) noexcept {
    if (is_eligible(leaf) && watch_.missed(deadline(leaf), classes.flags[leaf].has(kDelayBound),
                                           head_bytes(leaf), now)) {
      queues.count_missed_deadline(leaf);
    }
  }

  /// The shortcut *tick*: eligible times and ceilings are looked at once a tick, and rounded down.
  ///
  /// When: always. Why it is safe: to be eligible early costs no deadline, and a tick is too short
  /// to gain any class more than half a frame.
  void advance(Time now) noexcept {
    if (now >= horizon) [[unlikely]] {
      start_tick(now);
    }
  }

  [[gnu::noinline, gnu::flatten]] void start_tick(Time now) noexcept {
    horizon = Time(((now.count() >> tick_shift_) + 1) << tick_shift_);
    arrivals_.add_newly_eligible(*this, now);
    sharing.advance(horizon);
  }

  unsigned tick_shift_;
  DeadlineWatch watch_;
  ArrivalOrder arrivals_;
  Runs runs_;
  SpareCapacity spare_;
  /// For the thread that plans edits. Null in a tree that has no `spare_ids`.
  std::unique_ptr<Planner> planner_;
};

}  // namespace
}  // namespace hfsc

std::unique_ptr<Scheduler> make_hfsc(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return make_with_any_hosts<hfsc::Hfsc>(egress, pacing, drops);
}

}  // namespace fairway::sched
