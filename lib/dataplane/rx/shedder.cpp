#include "dataplane/rx/shedder.hpp"

#include <algorithm>

#include "core/branchless.hpp"
#include "core/prefetch.hpp"

namespace fairway::dataplane {
namespace {

/// How much earlier than its rate allows a class's packets may come, as they do out of a device's
/// queue after the RX core was away.
constexpr Time kArrivalJitter = std::chrono::milliseconds(2);

/// With so many refusals in arrears, the plain excess is too little.
constexpr std::uint32_t kMostUnspent = 4 * kBurst * Shedder::kWhole;

sched::ServiceCurve guarantee_of(const sched::ClassSpec& spec) {
  return spec.real_time.value_or(sched::ServiceCurve::linear(spec.rate));
}

}  // namespace

Shedder::Shedder(const sched::EgressSpec& egress) : overhead_(egress.overhead) {
  // Between routers, a class's rate is not one link's to judge, and AMES may lose nothing.
  if (egress.regime() != Regime::none) {
    return;
  }
  const std::size_t count = egress.classes.size();
  for (ClassId id = 0; id < count; ++id) {
    const sched::ClassSpec& spec = egress.classes[id];
    if (const sched::ServiceCurve curve = guarantee_of(spec); curve.m2) {
      const auto depth = [&](Bytes unstated) {
        const Time burst = time_to_send(spec.burst.value_or(unstated), curve.m2);
        return static_cast<float>((std::max(burst, -curve.latency()) + kArrivalJitter).count());
      };
      buckets_.resize(count);
      buckets_[id] = {RateClock(curve.m2), depth(egress.full_frame()), depth({})};
    }
    above_.push_back(spec.parent == kNoClass || egress.classes[spec.parent].rate
                         ? spec.parent
                         : above_[spec.parent]);
  }
  if (std::ranges::count(above_, kNoClass) == std::ssize(above_)) {
    above_ = {};
  }
}

/// The lowest guarantee with room for the packet takes it, and those above count it.
bool Shedder::within_inner_rate(ClassId leaf, std::uint32_t bytes, bool within_own,
                                Time now) noexcept {
  bool within = within_own;
  for (ClassId id = above_[leaf]; id != kNoClass; id = above_[id]) {
    Bucket& bucket = buckets_[id];
    bucket.clock.idle_until(now);
    within = within || bucket.lead(now) <= bucket.depth;
    bucket.clock.charge(within ? bytes : 0);
  }
  return within;
}

/// Without a branch, since under overload each answer is as good as random.
[[gnu::always_inline]] inline bool Shedder::is_excess(const Packet& packet, bool strict,
                                                      Time now) noexcept {
  Bucket& bucket = buckets_[packet.leaf];
  bucket.clock.idle_until(now);
  const std::uint32_t bytes = overhead_.wire_bytes(packet.length);
  const bool within_own = bucket.lead(now) <= (strict ? bucket.strict_depth : bucket.depth);
  bucket.clock.charge(pick(within_own, bytes, 0U));
  const bool covered = !above_.empty() && within_inner_rate(packet.leaf, bytes, within_own, now);
  return (static_cast<int>(within_own) | static_cast<int>(covered && !strict)) == 0;
}

std::size_t Shedder::shed(std::span<const Packet> packets, std::uint32_t share, Time now,
                          Packet* kept, Packet* refused) noexcept {
  for (const Packet& packet : packets) {
    prefetch_line(&buckets_[packet.leaf]);
  }
  // Arrears end with the overload.
  std::uint32_t allowance = share == 0 ? 0 : std::min(allowance_, kMostUnspent);
  const bool strict = allowance == kMostUnspent;
  std::size_t count = 0;
  for (const Packet& packet : packets) {
    allowance += share;
    const std::uint32_t refuse = static_cast<std::uint32_t>(is_excess(packet, strict, now)) &
                                 static_cast<std::uint32_t>(allowance >= kWhole);
    allowance -= refuse * kWhole;
    kept[count] = *refused = packet;
    count += 1 - refuse;
    refused += refuse;
  }
  allowance_ = allowance;
  return count;
}

std::size_t Shedder::shed_all(std::span<const Packet> packets, bool strict, Time now, Packet* kept,
                              Packet* refused) noexcept {
  allowance_ = strict ? kMostUnspent : 0;
  return shed(packets, kWhole, now, kept, refused);
}

}  // namespace fairway::dataplane
