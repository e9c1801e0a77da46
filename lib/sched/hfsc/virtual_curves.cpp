#include "sched/hfsc/virtual_curves.hpp"

#include <bit>
#include <utility>

namespace fairway::sched::hfsc {
namespace {

/// So few need no head starts.
constexpr std::size_t kFewClasses = 16;
constexpr int kWidestBits = 60;

}  // namespace

std::int64_t VirtualCurves::per_byte(Uint128 unit, Rate rate) {
  return std::max<std::int64_t>((unit + rate.bits_per_second / 2) / rate.bits_per_second, 1);
}

VirtualCurves::Scaled VirtualCurves::scaled(Uint128 unit, const ServiceCurve& curve,
                                            Allowance bytes) {
  const std::int64_t cost = per_byte(unit, curve.m2);
  if (!curve.concave() && !curve.convex()) {
    return {cost};
  }
  const std::int64_t knee = std::clamp<std::int64_t>(knee_bytes(curve), 1, bytes.lag) * cost;
  return {cost, curve.m1 ? per_byte(unit, curve.m1) : 0, curve.concave() ? -knee : knee};
}

bool VirtualCurves::fits(Uint128 unit, const ServiceCurve& curve, Allowance bytes,
                         Bytes full_frame) {
  const auto holds = [unit](Rate rate, std::uint64_t count) {
    return static_cast<double>(unit) * static_cast<double>(count) <
           static_cast<double>(rate.bits_per_second) * static_cast<double>(1ULL << kWidestBits);
  };
  return holds(curve.m2, std::max(bytes.lag, bytes.burst)) &&
         (!curve.m1 || holds(curve.m1, 2 * full_frame.count));
}

VirtualCurves::VirtualCurves(const EgressSpec& egress, Classes& classes, std::size_t groups)
    : clocks_(classes.clocks.data()),
      flags_(classes.flags.data()),
      least_allowance_(2 * egress.full_frame().count),
      head_starts_(egress.classes.size() > kFewClasses, egress.full_frame()),
      allowances_(classes.clocks.size()),
      longest_steps_(groups),
      two_piece_(classes.two_piece_places) {}

// The unit is as fine as keeps every allowance below 2^60. Shares span 2^33 at most, so the fastest
// sibling's byte is never worth fewer than 2^12 units, and in ordinary trees 2^24.
Uint128 VirtualCurves::scale(const EgressSpec& egress, std::span<const ClassId> siblings) {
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
  const Uint128 unit = Uint128{fastest} << std::min<int>(24, kWidestBits - std::bit_width(widest));
  for (const ClassId id : siblings) {
    const Scaled curve = scaled(unit, *egress.classes[id].link_share, allowances_[id]);
    allowances_[id].burst *= curve.per_byte;
    allowances_[id].lag *= curve.per_byte;
    set_curve(id, curve, 0, false);
  }
  return unit;
}

void VirtualCurves::fix_in_order(ClassId band, std::uint8_t priority) noexcept {
  clocks_[band].virtual_time = priority - 1;
  allowances_[band] = kOfBand;
}

void VirtualCurves::set_curve(ClassId id, Scaled curve, std::uint64_t parent_time,
                              bool stays) noexcept {
  Clocks& clocks = clocks_[id];
  const std::int64_t lead = lead_of(id, parent_time);
  const std::uint64_t before = std::exchange(clocks.virtual_time_per_byte, curve.per_byte);
  if (!stays || before == 0) {
    clocks.virtual_time = start_of(id, parent_time);
  } else if (lead > 0) {
    clocks.virtual_time =
        parent_time + std::min<Int128>(Int128{lead} * curve.per_byte / before, most_lead(id));
  }
  if (flags_[id].has(kTwoPieceLinkShare)) {
    two_piece_[flags_[id].two_piece] = {.first_per_byte = curve.first_per_byte,
                                        .latency = curve.latency};
  }
}

std::uint64_t VirtualCurves::lead_bytes(ClassId id, std::uint64_t parent_time) const noexcept {
  const std::int64_t lead = lead_of(id, start_of(id, parent_time));
  return lead > 0 && !too_far_ahead(id, parent_time) ? lead / clocks_[id].virtual_time_per_byte : 0;
}

void VirtualCurves::take_lead(ClassId id, std::uint64_t parent_time, std::uint64_t bytes) noexcept {
  const std::uint64_t per_byte = clocks_[id].virtual_time_per_byte;
  clocks_[id].virtual_time =
      start_of(id, parent_time) + std::min<Uint128>(Uint128{bytes} * per_byte, most_lead(id));
  // A class that is ahead has had its curve's burst.
  if (bytes != 0 && flags_[id].has(kTwoPieceLinkShare)) {
    two_piece_[flags_[id].two_piece].first = two_piece_[flags_[id].two_piece].second = 0;
  }
}

}  // namespace fairway::sched::hfsc
