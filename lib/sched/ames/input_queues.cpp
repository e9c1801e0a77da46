#include "sched/ames/input_queues.hpp"

#include <algorithm>

#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

InputBuffer input_buffer(const EgressSpec& egress, const InputLink& link) {
  // 2τG, the frames in progress at both ends and the one that crossed the threshold, and the time
  // that the two routers take to act.
  const Bytes headroom = egress.headroom.value_or(
      bytes_sent_in(2 * link.latency + link.reaction, link.rate) + egress.full_frame() * 3);
  // The queue must not run dry, or its flows lose their turns. So it has to last until a go has
  // taken hold, and through the bursts in which this link sends when it is stopped and let go in
  // its turn. Any longer, and a sender such as BBR has too small a window for the round trip.
  const Time burst_time = std::min<Time>(link.reaction / 8, std::chrono::milliseconds(2));
  const Bytes slack =
      bytes_sent_in(burst_time, std::min(link.rate, egress.rate)) + egress.full_frame() * 2;
  const Bytes refill = bytes_sent_in(4 * (link.latency + egress.latency), egress.rate) + slack * 3;
  const Bytes threshold =
      egress.buffer_size
          ? Bytes{std::max(egress.buffer_size->count, headroom.count) - headroom.count}
          : std::max(egress.full_frame() * 10, refill);
  return {threshold,
          {threshold.count - std::min(slack.count, threshold.count / 2)},
          headroom,
          lossless_slots(egress, threshold + headroom)};
}

InputQueues::InputQueues(const EgressSpec& egress, PeeringState& peering_state, LeafCounts& counts)
    : peering_state_(peering_state),
      counts_(counts),
      overhead_(egress.overhead),
      store_(capacity(egress)) {
  for (const InputLink& link : egress.inputs) {
    const InputBuffer buffer = input_buffer(egress, link);
    Queue& queue = queues_[link.port];
    queue.threshold = buffer.threshold.count;
    queue.resume = buffer.resume.count;
    queue.size = (buffer.threshold + buffer.headroom).count;
    queue.free_slots = buffer.slots;
  }
}

std::uint32_t InputQueues::capacity(const EgressSpec& egress) {
  std::uint32_t slots = 1;
  for (const InputLink& link : egress.inputs) {
    slots += input_buffer(egress, link).slots;
  }
  return slots;
}

void InputQueues::flip(PortId input) noexcept {
  queues_[input].congested = !queues_[input].congested;
  peering_state_.congested.fetch_xor(std::uint32_t{1} << input, std::memory_order_relaxed);
  peering_state_.attention = true;
}

void InputQueues::purge() noexcept {
  for (std::size_t input = 0; input < queues_.size(); ++input) {
    while (!empty(input)) {
      counts_.discard(pop(input), DropReason::queue_purged);
    }
  }
}

}  // namespace fairway::sched
