#include "sched/hfsc/real_time.hpp"

#include <algorithm>
#include <bit>

namespace fairway::sched::hfsc {

using namespace std::chrono_literals;

unsigned deadline_shift(const EgressSpec& link) {
  const Time width = std::max<Time>(link.full_frame_time() - 2ns, 1ns);
  return std::bit_width<std::uint64_t>(width.count()) - 1;
}

RealTime::RealTime(const EgressSpec& egress, Classes& classes, unsigned tick_shift)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      order_(class_ids(egress)),
      two_piece_(classes.two_piece_places) {
  retune(egress);
  std::uint32_t members = 0;
  Time longest_wait{};
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const auto& curve = egress.classes[id].real_time;
    if (!curve) {
      continue;
    }
    ++members;
    longest_wait = std::max(longest_wait, time_to_send(egress.full_frame(), curve->m2) +
                                              std::max(curve->latency(), Time{}));
    set_curve(id, curve, {});
    if (needs_history(*curve)) {
      two_piece_[flags_[id].two_piece].history = histories_.size();
      histories_.emplace_back(*curve, egress.overhead.wire_bytes(14));
    }
  }
  const Time span = longest_wait + lateness_ + Time(std::int64_t{2} << tick_shift);
  const unsigned due_shift = deadline_shift(egress);
  constexpr unsigned kTickBits = 10;
  const unsigned distant_shift = tick_shift + kTickBits;
  const std::uint32_t most = spare_ids(egress) != 0 ? class_ids(egress) : members;
  waiting_ = order_.make_queue(tick_shift, 4 << kTickBits, most);
  distant_ = order_.make_queue(distant_shift, buckets_for(span, distant_shift, members), most);
  due_ = order_.make_queue(due_shift, buckets_for(span, due_shift, members), most);
}

void RealTime::retune(const EgressSpec& link) noexcept {
  lateness_ = 4 * link.full_frame_time();
  debt_limit_ = std::max<Time>(lateness_, 1ms);
}

void RealTime::set_curve(ClassId leaf, const std::optional<ServiceCurve>& curve,
                         Time now) noexcept {
  if (!curve) {
    clocks_[leaf].real_time = {};
    return;
  }
  clocks_[leaf].real_time.change_rate(curve->m2, now);
  if (flags_[leaf].has(kTwoPieceRealTime)) {
    two_piece_[flags_[leaf].two_piece] = {FirstSlope(*curve)};
  }
}

[[gnu::noinline]] void RealTime::bring_near(Time horizon) noexcept {
  near_until_ = tick_end(distant_, horizon) + Time(2 * distant_.width());
  order_.take_before(distant_, near_until_.count(), [this](ClassId leaf) {
    order_.insert(waiting_, leaf, eligible_time(leaf).count());
  });
}

void RealTime::open_due(Time now) noexcept {
  const Time oldest = now - lateness_;
  order_.raise_floor(
      due_, (due_.empty() ? oldest : std::min(oldest, Time(order_.front(due_).key))).count());
}

void RealTime::charge_two_piece(ClassId leaf, std::uint32_t bytes, Time now) noexcept {
  TwoPieceCurve& curve = two_piece_[flags_[leaf].two_piece];
  if (curve.history == kNoHistory) {
    curve.first_slope.charge(bytes);
  } else {
    histories_[curve.history].charge(bytes);
  }
  if (deadline(leaf, 0) < now - debt_limit_) [[unlikely]] {
    update_dc(leaf, now - debt_limit_);
  }
}

void RealTime::tell_debts(ClassId leaf, Debts& debts) noexcept {
  debts.guarantee = clocks_[leaf].real_time.time();
  if (flags_[leaf].has(kTwoPieceRealTime)) {
    debts.first_of_guarantee = two_piece_[flags_[leaf].two_piece].first_slope.first_time();
    debts.history = two_piece_[flags_[leaf].two_piece].history != kNoHistory
                        ? &histories_[two_piece_[flags_[leaf].two_piece].history]
                        : nullptr;
  }
}

void RealTime::take_debts(ClassId leaf, const Debts& debts) noexcept {
  clocks_[leaf].real_time.idle_until(debts.guarantee);
  if (flags_[leaf].has(kTwoPieceRealTime)) {
    two_piece_[flags_[leaf].two_piece].first_slope.owe_until(debts.first_of_guarantee);
    if (debts.history != nullptr) {
      std::swap(histories_[two_piece_[flags_[leaf].two_piece].history], *debts.history);
    }
  }
}

void RealTime::clear() noexcept {
  order_.clear(waiting_);
  order_.clear(distant_);
  order_.clear(due_);
}

}  // namespace fairway::sched::hfsc
