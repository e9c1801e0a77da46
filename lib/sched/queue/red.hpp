#pragma once

#include <cstdint>

#include "sched/queue/accounts.hpp"

namespace fairway::sched {

/// Random Early Detection (Floyd and Jacobson, 1993), "gentle" above the upper threshold.
/// The thresholds are a sixth and a half of the queue's limit, in the limit's own unit.
class Red {
 public:
  enum class Verdict : std::uint8_t { accept, mark, drop };

  /// `frame_time` is how long the class takes over a full frame.
  Red(const QueueSpec& spec, std::uint16_t max_frame, Time frame_time, std::uint64_t seed);

  void set_frame_time(double nanoseconds) noexcept { frame_nanoseconds_ = nanoseconds; }

  Verdict on_arrival(const Packet& packet, const Account& backlog, QueueLimit limit,
                     Time now) noexcept;
  void on_empty(Time now) noexcept { idle_since_ = now; }

 private:
  double next_random() noexcept;

  /// As a fraction of the limit.
  double average_ = 0;
  double max_frame_;
  double frame_nanoseconds_;
  Time idle_since_{};
  std::uint64_t random_;
  std::uint32_t since_last_signal_ = 0;
  bool counts_packets_;
  bool ecn_;
};

}  // namespace fairway::sched
