#include "sched/fifo/fifo.hpp"

#include "sched/paced.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::sched {

Fifo::Fifo(const EgressSpec& egress, DropBatch& drops)
    : capacity_(fifo_capacity(egress)),
      free_bytes_(fifo_size(egress).count),
      ring_(mask_ + 1),
      accounts_(egress.classes.size()),
      losses_(egress.classes.size()),
      drops_(drops) {
  const std::vector<RateRange> ranges = rate_ranges(egress);
  for (ClassId id = 0; id < accounts_.size(); ++id) {
    accounts_[id].set_limit(limit_of(egress, egress.classes[id], ranges[id]));
  }
}

void Fifo::drop(const Packet& packet, DropReason reason) noexcept {
  losses_[packet.leaf].drop(packet);
  drops_.add(packet, reason);
}

void Fifo::purge() noexcept {
  while (!empty()) {
    const Packet& packet = take();
    accounts_[packet.leaf].remove(packet);
    drop(packet, DropReason::queue_purged);
  }
}

std::unique_ptr<Scheduler> make_fifo(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  return std::make_unique<Paced<Fifo>>(egress, pacing, drops);
}

}  // namespace fairway::sched
