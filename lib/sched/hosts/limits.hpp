#pragma once

#include <algorithm>
#include <cstdint>

#include "sched/hosts/plan.hpp"
#include "sched/queue/accounts.hpp"
#include "sched/queue/drain_rate.hpp"

namespace fairway::sched::hosts {

/// How much a `per_host` leaf may queue. Its hosts together have the limit that it would have
/// without them. Unless that is stated, each also has a few frames whatever the others hold, and
/// under a ceiling no more than a class of that rate would.
class Limits {
 public:
  /// What a port's leaves have in common.
  struct Scale {
    DrainRate::Scale drain;
    /// How many of the port's leaves have lately been busy at once.
    float busy_leaves = 0;
  };

  Limits() = default;
  Limits(const EgressSpec& egress, const HostPlan::Leaf& plan)
      : drain_(plan.best),
        most_(plan.storage.limit),
        least_(plan.storage.least_limit.count),
        guaranteed_(plan.storage.guaranteed.count),
        guaranteed_per_busy_leaf_(plan.storage.guaranteed_per_busy_leaf) {
    const ClassSpec& spec = egress.classes[plan.id];
    if (spec.queue.limit_bytes || spec.queue.limit_packets) {
      return;
    }
    floor_ = kLeastFramesOfHost * egress.max_frame;
    if (const Rate ceil = spec.per_host->ceil) {
      const std::uint64_t least = std::max(floor_, guaranteed_);
      host_at_first_ = std::max(default_queue_size(egress, ceil).count, least);
      host_ = std::max(bytes_sent_in(kDefaultQueueTime, ceil).count, least);
    }
  }

  /// For the whole leaf. Call it at each arrival.
  QueueLimit of_leaf(const Account& leaf, const Scale& scale, Time now) noexcept {
    drain_.sample(leaf.sent_bytes.get(), leaf.bytes.get(), scale.drain, now);
    const float bytes =
        std::max(drain_.queue_bytes(scale.drain),
                 drain_.burst_part(scale.drain) * static_cast<float>(most_.bytes.count));
    const std::uint64_t wanted =
        std::max<std::uint64_t>(static_cast<std::int64_t>(bytes), guaranteed(scale));
    return {{std::clamp(wanted, least_, most_.bytes.count)}, most_.packets};
  }
  /// For a host whose backlog is so old.
  [[nodiscard]] std::uint64_t of_host(Time age) const noexcept {
    return age < kDefaultQueueTime ? host_at_first_ : host_;
  }
  /// What a host may hold even in a leaf that is at its limit. Zero if that is stated.
  [[nodiscard]] std::uint64_t floor() const noexcept { return floor_; }
  /// No packet is dropped early from a leaf that holds this little.
  [[nodiscard]] std::uint64_t guaranteed(const Scale& scale) const noexcept {
    return guaranteed_ + static_cast<std::int64_t>(guaranteed_per_busy_leaf_ * scale.busy_leaves);
  }
  /// How long a full frame takes at the rate that the leaf is getting.
  [[nodiscard]] Time frame_time(const Scale& scale) const noexcept {
    return drain_.frame_time(scale.drain);
  }

  /// A queued packet was dropped.
  void forget(const Packet& packet) noexcept { drain_.forget(packet.length); }

 private:
  DrainRate drain_;
  QueueLimit most_;
  std::uint64_t least_ = 0;
  std::uint64_t guaranteed_ = 0;
  float guaranteed_per_busy_leaf_ = 0;
  std::uint64_t floor_ = 0;
  std::uint64_t host_at_first_ = kMaxQueueBytes.count;
  std::uint64_t host_ = kMaxQueueBytes.count;
};

}  // namespace fairway::sched::hosts
