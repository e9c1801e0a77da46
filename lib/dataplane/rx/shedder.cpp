#include "dataplane/rx/shedder.hpp"

#include <algorithm>

#include "core/branchless.hpp"
#include "core/prefetch.hpp"
#include "sched/edit/spare_ids.hpp"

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

Shedder::Shedder(const sched::EgressSpec& egress)
    : overhead_(egress.overhead), full_frame_(egress.full_frame()) {
  // Between routers, a class's rate is not one link's to judge, and AMES may lose nothing.
  if (egress.regime() != Regime::none) {
    return;
  }
  for (const sched::ClassSpec& spec : egress.classes) {
    buckets_.resize(spec.rate ? sched::class_ids(egress) : buckets_.size());
    above_.resize(spec.rate && !spec.leaf ? sched::class_ids(egress) : above_.size(), kNoClass);
  }
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    const ClassId parent = egress.classes[id].parent;
    const bool direct = parent == kNoClass || egress.classes[parent].rate || above_.empty();
    set_class({id, parent, direct ? parent : above_[parent], &egress.classes[id]}, {});
  }
}

bool Shedder::takes(const sched::ClassSpec& spec) const {
  return !spec.rate || (!buckets_.empty() && (spec.leaf || !above_.empty()));
}

void Shedder::set_class(const sched::Edit::Class& each, Time now) noexcept {
  if (!above_.empty()) {
    above_[each.id] = each.rated_above;
  }
  if (buckets_.empty()) {
    return;
  }
  Bucket& bucket = buckets_[each.id];
  const sched::ServiceCurve curve = guarantee_of(*each.spec);
  if (!curve.m2) {
    bucket = {};
    return;
  }
  const auto depth = [&](Bytes unstated) {
    const Time burst = time_to_send(each.spec->burst.value_or(unstated), curve.m2);
    return static_cast<float>((std::max(burst, -curve.latency()) + kArrivalJitter).count());
  };
  bucket.clock.change_rate(curve.m2, now);
  bucket.depth = depth(full_frame_);
  bucket.strict_depth = depth({});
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
