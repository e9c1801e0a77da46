#include "sched/hfsc/virtual_curves.hpp"

#include <bit>

namespace fairway::sched::hfsc {
namespace {

constexpr std::uint64_t kLargestKnee = std::uint64_t{1} << 36;
/// In least allowances, of two frames each.
constexpr int kMostExtraLead = 512;
/// So few need no head starts.
constexpr std::size_t kFewClasses = 16;

/// How many bytes a curve is ahead of or behind the line of its second slope.
std::uint64_t knee_bytes(const std::optional<ServiceCurve>& curve) {
  return curve ? std::min(bytes_sent_in(std::chrono::abs(curve->latency()), curve->m2).count,
                          kLargestKnee)
               : 0;
}

}  // namespace

// A class's allowances cover what happens between two of its turns: a few frames and a burst for
// each leaf below it, and two rounds of all the others. In those it gets up to its guarantee, or
// misses up to the ceilings that it waits for.
VirtualCurves::VirtualCurves(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      least_allowance_(2 * egress.full_frame().count),
      head_starts_(egress.classes.size() > kFewClasses, egress.full_frame()),
      allowances_(classes.clocks.size()),
      two_piece_(classes.two_piece_count + 1) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  const Time two_rounds = 2 * short_round_time(egress);
  std::vector<Rate> guarantees(ranges.size());
  std::vector<Rate> ceilings_below(ranges.size());
  for (ClassId id = egress.classes.size(); id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    Allowance& allowance = allowances_[id];
    if (spec.leaf) {
      allowance.lag = least_allowance_ + knee_bytes(spec.real_time);
      allowance.burst = spec.rate ? egress.full_frame().count + knee_bytes(spec.real_time) : 0;
    }
    guarantees[id] = std::max(guarantees[id], spec.rate);
    const Rate missed = std::min(ranges[id].alone, spec.ceil.value_or(ceilings_below[id]));
    if (spec.parent != kNoClass) {
      ceilings_below[spec.parent] = ceilings_below[spec.parent] + missed;
      allowances_[spec.parent].lag += allowance.lag;
      allowances_[spec.parent].burst +=
          allowance.burst + (spec.leaf || !spec.rate ? 0 : egress.full_frame().count);
      guarantees[spec.parent] = guarantees[spec.parent] + guarantees[id];
    }
    allowance.lag += knee_bytes(spec.link_share) + bytes_sent_in(two_rounds, missed).count;
    allowance.burst += least_allowance_ + knee_bytes(spec.link_share) +
                       bytes_sent_in(two_rounds, guarantees[id]).count;
  }
}

// The unit is as fine as keeps every allowance below 2^60. Shares span 2^33 at most, so the fastest
// sibling's byte is never worth fewer than 2^12 units, and in ordinary trees 2^24.
void VirtualCurves::scale(const EgressSpec& egress, std::span<const ClassId> siblings) {
  std::uint64_t fastest = 0;
  for (const ClassId id : siblings) {
    fastest = std::max(fastest, egress.classes[id].link_share->m2.bits_per_second);
  }
  std::uint64_t widest = 0;
  for (const ClassId id : siblings) {
    const ServiceCurve& curve = *egress.classes[id].link_share;
    const std::uint64_t ratio = fastest / curve.m2.bits_per_second + 1;
    const std::int64_t most = ((std::uint64_t{1} << 48) - 1) / ratio;
    allowances_[id].lag = std::min(allowances_[id].lag, most);
    allowances_[id].burst = std::min(allowances_[id].burst, most);
    const std::uint64_t first_frame =
        curve.m1 ? fastest / curve.m1.bits_per_second * least_allowance_ : 0;
    widest =
        std::max({widest, allowances_[id].lag * ratio, allowances_[id].burst * ratio, first_frame});
  }
  const Uint128 unit = Uint128{fastest} << std::min<int>(24, 60 - std::bit_width(widest));
  const auto per_byte = [unit](Rate rate) {
    return std::max<std::int64_t>((unit + rate.bits_per_second / 2) / rate.bits_per_second, 1);
  };
  std::int64_t longest_step = 0;
  for (const ClassId id : siblings) {
    const ServiceCurve& curve = *egress.classes[id].link_share;
    const std::int64_t cost = per_byte(curve.m2);
    if (flags_[id].has(kTwoPieceLinkShare)) {
      const std::int64_t two_piece =
          std::clamp<std::int64_t>(knee_bytes(curve), 1, allowances_[id].lag) * cost;
      two_piece_[flags_[id].two_piece].first_per_byte = curve.m1 ? per_byte(curve.m1) : 0;
      two_piece_[flags_[id].two_piece].latency = curve.concave() ? -two_piece : two_piece;
    }
    clocks_[id].virtual_time_per_byte = cost;
    clocks_[id].virtual_time = start_of(id, 0);
    allowances_[id].burst *= cost;
    allowances_[id].lag *= cost;
    longest_step = std::max(longest_step, 2 * near(id));
  }
  // Theorem 3: a class gets further ahead while its slowest sibling waits for a turn.
  for (const ClassId id : siblings) {
    const Int128 most = Int128{near(id)} * kMostExtraLead;
    allowances_[id].lead =
        allowances_[id].burst + static_cast<std::int64_t>(std::min<Int128>(longest_step, most));
  }
}

void VirtualCurves::fix_in_order(std::span<const ClassId> bands) {
  for (std::size_t place = 0; place < bands.size(); ++place) {
    clocks_[bands[place]].virtual_time = place;
    allowances_[bands[place]].lead = kFar;
  }
}

std::uint64_t VirtualCurves::lead_bytes(ClassId id, std::uint64_t parent_time) const noexcept {
  const std::int64_t lead = lead_of(id, start_of(id, parent_time));
  return lead > 0 && !too_far_ahead(id, parent_time) ? lead / clocks_[id].virtual_time_per_byte : 0;
}

void VirtualCurves::take_lead(ClassId id, std::uint64_t parent_time, std::uint64_t bytes) noexcept {
  const std::uint64_t per_byte = clocks_[id].virtual_time_per_byte;
  clocks_[id].virtual_time = start_of(id, parent_time) +
                             std::min<Uint128>(Uint128{bytes} * per_byte, allowances_[id].lead);
  // A class that is ahead has had its curve's burst.
  if (bytes != 0 && flags_[id].has(kTwoPieceLinkShare)) {
    two_piece_[flags_[id].two_piece].first = two_piece_[flags_[id].two_piece].second = 0;
  }
}

}  // namespace fairway::sched::hfsc
