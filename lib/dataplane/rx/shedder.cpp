#include "dataplane/rx/shedder.hpp"

#include <algorithm>

#include "core/prefetch.hpp"

namespace fairway::dataplane {
namespace {

/// How much earlier than its rate allows a class's packets may come, as they do out of a device's
/// queue after the RX core was away.
constexpr Time kArrivalJitter = std::chrono::milliseconds(2);

/// With so many refusals in arrears, the excess alone is too little. Then inner rates give way, or
/// a flood within one would crowd out the leaves' own guarantees.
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
      const Time burst = time_to_send(spec.burst.value_or(egress.full_frame()), curve.m2);
      buckets_.resize(count);
      buckets_[id] = {RateClock(curve.m2), std::max(burst, -curve.latency()) + kArrivalJitter};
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
    within = within || bucket.clock.time() - now <= bucket.depth;
    bucket.clock.charge(within ? bytes : 0);
  }
  return within;
}

std::size_t Shedder::shed(std::span<const Packet> packets, std::uint32_t share, Time now,
                          Packet* kept, Packet* refused) noexcept {
  for (const Packet& packet : packets) {
    prefetch_line(&buckets_[packet.leaf]);
  }
  std::uint32_t allowance = std::min(allowance_, above_.empty() ? kBurst * share : kMostUnspent);
  std::size_t count = 0;
  // Without a branch, since under overload each answer is as good as random.
  for (const Packet& packet : packets) {
    Bucket& bucket = buckets_[packet.leaf];
    bucket.clock.idle_until(now);
    const std::uint32_t bytes = overhead_.wire_bytes(packet.length);
    auto excess = static_cast<std::uint32_t>(bucket.clock.time() - now > bucket.depth);
    bucket.clock.charge(bytes & (excess - 1));
    if (!above_.empty()) {
      const bool covered = within_inner_rate(packet.leaf, bytes, excess == 0, now);
      excess &= static_cast<std::uint32_t>(!covered || allowance >= kMostUnspent);
    }
    allowance += share;
    const std::uint32_t refuse = excess & static_cast<std::uint32_t>(allowance >= kWhole);
    allowance -= refuse * kWhole;
    kept[count] = *refused = packet;
    count += 1 - refuse;
    refused += refuse;
  }
  allowance_ = allowance;
  return count;
}

}  // namespace fairway::dataplane
