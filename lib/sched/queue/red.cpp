#include "sched/queue/red.hpp"

#include <algorithm>
#include <cmath>

namespace fairway::sched {
namespace {

constexpr double kLowerThreshold = 1.0 / 6;
constexpr double kUpperThreshold = 1.0 / 2;
constexpr double kTopProbability = 0.1;

}  // namespace

Red::Red(const QueueSpec& spec, std::uint16_t max_frame, Time frame_time, std::uint64_t seed)
    : max_frame_(max_frame),
      frame_nanoseconds_(static_cast<double>(frame_time.count())),
      random_(seed),
      counts_packets_(spec.limit_packets),
      ecn_(spec.ecn) {}

Red::Verdict Red::on_arrival(const Packet& packet, const Account& backlog, QueueLimit limit,
                             Time now) noexcept {
  const auto size = static_cast<double>(counts_packets_ ? limit.packets : limit.bytes.count);
  // The paper's weight of 0.002 suits a long queue; a short one would overflow before it reacted.
  const double weight = 1 / std::clamp(counts_packets_ ? size : size / max_frame_, 8.0, 512.0);
  if (backlog.packets.get() != 0) {
    const double fill = (counts_packets_ ? backlog.packets.get() : backlog.bytes.get()) / size;
    average_ += weight * (std::min(fill, 1.0) - average_);
  } else if (now > idle_since_ && average_ != 0) {
    // As if full frames had found the queue empty all the while. Cut off before it turns denormal.
    average_ *=
        std::pow(1 - weight, static_cast<double>((now - idle_since_).count()) / frame_nanoseconds_);
    average_ = average_ < 1e-6 ? 0 : average_;
    idle_since_ = now;
  }
  if (average_ < kLowerThreshold) {
    since_last_signal_ = 0;
    return Verdict::accept;
  }
  const bool overloaded = average_ >= kUpperThreshold;
  const double probability =
      overloaded
          ? std::lerp(kTopProbability, 1.0, (average_ - kUpperThreshold) / (1 - kUpperThreshold))
          : kTopProbability * (average_ - kLowerThreshold) / (kUpperThreshold - kLowerThreshold);
  // Section 7: p / (1 - count * p) spaces the signals evenly.
  if (next_random() * (1 - since_last_signal_++ * probability) >= probability) {
    return Verdict::accept;
  }
  since_last_signal_ = 0;
  // RFC 3168, section 7: past the upper threshold, even ECN-capable packets are dropped.
  return ecn_ && packet.ecn_capable && !overloaded ? Verdict::mark : Verdict::drop;
}

/// In [0, 1), from the high bits of a linear congruential generator: the same on every platform.
double Red::next_random() noexcept {
  random_ = random_ * 6364136223846793005U + 1442695040888963407U;
  return static_cast<double>(random_ >> 32) * 0x1p-32;
}

}  // namespace fairway::sched
