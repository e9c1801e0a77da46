#include "sched/hfsc/virtual_curves.hpp"

#include <bit>

namespace fairway::sched::hfsc {
namespace {

constexpr std::uint64_t kLargestBend = std::uint64_t{1} << 36;
/// In least allowances, of two frames each.
constexpr int kMostExtraLead = 512;

/// How many bytes a curve is ahead of or behind the line of its second slope.
std::uint64_t bend_of(const std::optional<ServiceCurve>& curve) {
  return curve ? std::min(bytes_sent_in(std::chrono::abs(curve->latency()), curve->m2).count,
                          kLargestBend)
               : 0;
}

}  // namespace

// A class's allowance covers what real time can give it between two turns at link sharing: a few
// frames and a burst for each leaf below it, and its best rate for two rounds of all the others.
VirtualCurves::VirtualCurves(const EgressSpec& egress, Classes& classes)
    : clocks_(classes.clocks.data()),
      roles_(classes.roles.data()),
      least_allowance_(2 * egress.full_frame().count),
      allowances_(classes.clocks.size()),
      bends_(classes.bent + 1) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  // A long round is rare, and all of the allowance is time for which a class can be favoured.
  const Time two_rounds =
      2 * std::min(round_time(egress),
                   std::max<Time>(std::chrono::milliseconds(10), 1024 * egress.full_frame_time()));
  for (ClassId id = egress.classes.size(); id-- > 0;) {
    const ClassSpec& spec = egress.classes[id];
    if (spec.leaf) {
      allowances_[id].lag = least_allowance_ + bend_of(spec.real_time);
    }
    if (spec.parent != kNoClass) {
      allowances_[spec.parent].lag += allowances_[id].lag;
    }
    allowances_[id].lag +=
        bend_of(spec.link_share) + bytes_sent_in(two_rounds, ranges[id].alone).count;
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
    allowances_[id].lag =
        std::min<std::int64_t>(allowances_[id].lag, ((std::uint64_t{1} << 48) - 1) / ratio);
    const std::uint64_t first_frame =
        curve.m1 ? fastest / curve.m1.bits_per_second * least_allowance_ : 0;
    widest = std::max({widest, allowances_[id].lag * ratio, first_frame});
  }
  const Uint128 unit = Uint128{fastest} << std::min<int>(24, 60 - std::bit_width(widest));
  const auto per_byte = [unit](Rate rate) {
    return std::max<std::int64_t>((unit + rate.bits_per_second / 2) / rate.bits_per_second, 1);
  };
  std::int64_t furthest = 0;
  for (const ClassId id : siblings) {
    const ServiceCurve& curve = *egress.classes[id].link_share;
    const std::int64_t cost = per_byte(curve.m2);
    if (roles_[id].has(kBentLinkShare)) {
      const std::int64_t bend =
          std::clamp<std::int64_t>(bend_of(curve), 1, allowances_[id].lag) * cost;
      bends_[roles_[id].bend].first_per_byte = curve.m1 ? per_byte(curve.m1) : 0;
      bends_[roles_[id].bend].latency = curve.concave() ? -bend : bend;
    }
    clocks_[id].virtual_time_per_byte = cost;
    allowances_[id].lag *= cost;
    furthest = std::max(furthest, allowances_[id].lag);
  }
  // Theorem 3: link sharing itself lets a class get as far ahead as its slowest sibling steps.
  for (const ClassId id : siblings) {
    const Int128 most = Int128{near(id)} * kMostExtraLead + allowances_[id].lag;
    allowances_[id].lead = static_cast<std::int64_t>(std::min<Int128>(2 * furthest, most));
  }
  std::vector<std::uint64_t> costs;
  for (const ClassId id : siblings) {
    costs.push_back(clocks_[id].virtual_time_per_byte);
  }
  const std::vector<std::uint64_t> lags = frames_of_lag(costs);
  for (std::size_t index = 0; index < siblings.size(); ++index) {
    allowances_[siblings[index]].lag += lags[index] * costs[index] * egress.full_frame().count;
  }
}

void VirtualCurves::fix_in_order(std::span<const ClassId> bands) {
  for (std::size_t place = 0; place < bands.size(); ++place) {
    clocks_[bands[place]].virtual_time = place;
    allowances_[bands[place]].lead = kFar;
  }
}

std::uint64_t VirtualCurves::lead_bytes(ClassId id, std::uint64_t parent_time) const noexcept {
  const std::int64_t lead = lead_of(id, parent_time);
  return lead > 0 && !too_far_ahead(id, parent_time) ? lead / clocks_[id].virtual_time_per_byte : 0;
}

void VirtualCurves::take_lead(ClassId id, std::uint64_t parent_time, std::uint64_t bytes) noexcept {
  const std::uint64_t per_byte = clocks_[id].virtual_time_per_byte;
  clocks_[id].virtual_time =
      parent_time + std::min<Uint128>(Uint128{bytes} * per_byte, allowances_[id].lead);
  // A class that is ahead has had its curve's burst.
  if (bytes != 0 && roles_[id].has(kBentLinkShare)) {
    bends_[roles_[id].bend].first = bends_[roles_[id].bend].second = 0;
  }
}

}  // namespace fairway::sched::hfsc
