#pragma once

#include <vector>

#include "sched/buffer/shared_buffer.hpp"
#include "sched/queue/packet_store.hpp"

namespace fairway::sched {

/// FIFO queues in a shared buffer: one for each leaf, or under `hybrid` one for each pool.
/// To a discipline they look like `LeafQueues`.
class BufferedQueues {
 public:
  BufferedQueues(const EgressSpec& egress, const BufferPlan& plan, DropBatch& drops)
      : buffer_(egress, plan, drops),
        store_(buffer_.capacity()),
        by_pool_(egress.discipline == Discipline::hybrid),
        lists_(by_pool_ ? plan.pools.size() : egress.classes.size()) {}

  [[nodiscard]] ClassId queue_of(ClassId leaf) const noexcept {
    return by_pool_ ? buffer_.pool_of(leaf) : leaf;
  }
  [[nodiscard]] bool empty() const noexcept { return buffer_.empty(); }
  [[nodiscard]] const Packet& head(ClassId queue) const noexcept {
    return store_.front(lists_[queue]);
  }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return buffer_.counters(leaf);
  }
  void prefetch(ClassId leaf) const noexcept { buffer_.prefetch(leaf); }

  bool push(const Packet& packet, Time /*now*/) noexcept {
    return append_if(buffer_.admit(packet), packet);
  }
  bool adopt(const Packet& packet) noexcept { return append_if(buffer_.readmit(packet), packet); }

  bool pop(ClassId queue, Packet& out, Time /*now*/) noexcept {
    const Packet& packet = store_.pop(lists_[queue]);
    buffer_.send(packet);
    buffer_.release(packet.leaf, packet.length);
    out = packet;
    return !lists_[queue].empty();
  }

  [[nodiscard]] bool by_leaf() const noexcept { return !by_pool_; }

  /// Unless `by_leaf`, it empties one queue after another.
  bool surrender(ClassId leaf, Packet& out) noexcept {
    while (by_pool_ && !empty() && lists_[surrendering_].empty()) {
      ++surrendering_;
    }
    PacketStore::List& list = lists_[by_pool_ ? surrendering_ : leaf];
    if (list.empty()) {
      return false;
    }
    out = store_.pop(list);
    buffer_.remove(out);
    return true;
  }

  void purge() noexcept {
    for (PacketStore::List& list : lists_) {
      while (!list.empty()) {
        buffer_.purge(store_.pop(list));
      }
    }
  }

 private:
  bool append_if(bool admitted, const Packet& packet) noexcept {
    if (!admitted) [[unlikely]] {
      buffer_.refuse(packet);
      return false;
    }
    PacketStore::List& list = lists_[queue_of(packet.leaf)];
    const bool first = list.empty();
    store_.push(list, packet);
    return first;
  }

  SharedBuffer buffer_;
  PacketStore store_;
  bool by_pool_;
  std::vector<PacketStore::List> lists_;
  std::size_t surrendering_ = 0;
};

}  // namespace fairway::sched
