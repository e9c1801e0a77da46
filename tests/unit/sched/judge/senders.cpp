#include "sched/judge/senders.hpp"

#include <algorithm>

#include "sched/judge/judge.hpp"

namespace fairway::sched::testing {

Senders::Senders(Link& link, Random& random, bool in_step)
    : link_(link),
      random_(random),
      in_step_(in_step),
      poll_(link.egress().full_frame_time() * static_cast<int>(between(random, 1, 8)) / 4) {
  link.arrive_in_bursts();
}

std::vector<Packet> Senders::keep_to_bucket(ClassId leaf, Period period) {
  const EgressSpec& egress = link_.egress();
  const ClassSpec& spec = egress.classes[leaf];
  const auto depth = static_cast<std::uint64_t>(bucket_of(egress, spec));
  const Rate rate = one_in(random_, 2) ? spec.rate : scaled(spec.rate, uniform(random_, 0.2, 1));
  const Time refill = time_to_send({depth}, rate);
  const bool slow = spec.rate < scaled(egress.rate, 0.02);
  std::vector<Packet> packets;
  Time now = one_in(random_, 2) ? period.from : instant_in({period.from, period.from + refill});
  for (Time full_at = now;;) {
    const std::uint16_t length = any_length(slow);
    const std::uint64_t wire = egress.overhead.wire_bytes(length);
    const std::uint64_t count = one_in(random_, 4) ? depth / wire : 1;
    const Time worth = time_to_send({count * wire}, rate);
    // The nanosecond covers the rounding of `refill`.
    now = next_poll(std::max(now, full_at + worth - refill + Time(1)));
    if (now >= period.to) {
      return packets;
    }
    full_at = std::max(full_at, now) + worth;
    for (std::uint64_t left = count; left != 0; --left) {
      link_.send(now, leaf, length);
      packets.push_back(make_packet(leaf, length, now));
    }
  }
}

void Senders::flood_blindly(ClassId leaf, Period period, double bits_per_second) {
  const std::uint16_t length = any_length(false);
  const double gap = link_.egress().overhead.wire_bytes(length) * 8e9 / bits_per_second;
  const auto end = static_cast<double>(period.to.count());
  const double first = static_cast<double>(period.from.count()) + uniform(random_, 0, gap);
  for (std::uint32_t sent = 0; first + sent * gap < end; ++sent) {
    link_.send(next_poll(Time(static_cast<Time::rep>(first + sent * gap))), leaf, length,
               {.flow = static_cast<std::uint16_t>(between(random_, 0, 3))});
  }
}

void Senders::dump(ClassId leaf, Period within, std::size_t count) {
  const Time at = next_poll(instant_in(within));
  const auto length = static_cast<std::uint16_t>(between(random_, 60, 100));
  for (std::size_t sent = 0; sent < count; ++sent) {
    link_.send(at, leaf, length, {.flow = static_cast<std::uint16_t>(sent % 4)});
  }
}

void Senders::keep_busy(ClassId leaf, Period period) {
  const std::uint16_t length = any_length(false);
  link_.flood(period.from, period.to, leaf, length);
  // In case a full store refused it at first.
  link_.send(period.from + period.length() / 8, leaf, length);
}

void Senders::flap(ClassId leaf, Period period, double bits_per_second) {
  const double frames = bytes_in(period.length(), bits_per_second) / link_.egress().max_frame;
  const Time longest =
      period.length() / static_cast<int>(std::clamp(frames / 8, 1.0, uniform(random_, 2, 64)));
  for (Time at = instant_in({period.from, period.from + longest}); at < period.to;) {
    const Time end = std::min(instant_in({at, at + longest}), period.to);
    link_.flood(at, end, leaf, any_length(false));
    at = instant_in({end, end + longest});
  }
}

Time Senders::next_poll(Time time) const {
  return (time + poll_ - Time(1)) / poll_ * poll_;
}

Time Senders::instant_in(Period period) {
  return period.from + Time(between(random_, 0, period.length().count()));
}

/// Only slow senders use the shortest frames, which cost the test the most time.
std::uint16_t Senders::any_length(bool may_be_short) {
  const std::uint16_t longest = link_.egress().max_frame;
  if (may_be_short && one_in(random_, 3)) {
    return between(random_, 60, 200);
  }
  return in_step_ || one_in(random_, 2) ? longest : between(random_, longest / 4, longest);
}

}  // namespace fairway::sched::testing
