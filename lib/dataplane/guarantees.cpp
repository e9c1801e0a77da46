#include "dataplane/guarantees.hpp"

#include <algorithm>

#include "core/prefetch.hpp"

namespace fairway::dataplane {
namespace {

/// How much earlier than its rate allows a class's packets may come, as they do out of a device's
/// queue after the RX core was away.
constexpr Time kArrivalJitter = std::chrono::milliseconds(2);

sched::ServiceCurve guarantee_of(const sched::ClassSpec& spec) {
  return spec.real_time.value_or(sched::ServiceCurve::linear(spec.rate));
}

}  // namespace

Guarantees::Guarantees(const sched::EgressSpec& egress) : overhead_(egress.overhead) {
  // Between routers, a class's rate is not one link's to judge, and AMES may lose nothing.
  if (egress.regime() != Regime::none) {
    return;
  }
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const sched::ClassSpec& spec = egress.classes[id];
    if (const sched::ServiceCurve curve = guarantee_of(spec); spec.leaf && curve.m2) {
      const Time burst = time_to_send(spec.burst.value_or(egress.full_frame()), curve.m2);
      buckets_.resize(egress.classes.size());
      buckets_[id] = {RateClock(curve.m2), std::max(burst, -curve.latency()) + kArrivalJitter};
    }
  }
}

std::size_t Guarantees::shed(std::span<const Packet> packets, std::uint32_t share, Time now,
                             Packet* kept, Packet* refused) noexcept {
  for (const Packet& packet : packets) {
    prefetch_line(&buckets_[packet.leaf]);
  }
  std::uint32_t allowance = std::min(allowance_, kBurst * share);
  std::size_t count = 0;
  // Without a branch, since under overload each answer is as good as random.
  for (const Packet& packet : packets) {
    Bucket& bucket = buckets_[packet.leaf];
    bucket.clock.idle_until(now);
    const auto excess = static_cast<std::uint32_t>(bucket.clock.time() - now > bucket.depth);
    bucket.clock.charge(overhead_.wire_bytes(packet.length) & (excess - 1));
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
