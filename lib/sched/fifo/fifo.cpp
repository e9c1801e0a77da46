#include "sched/fifo/fifo.hpp"

#include <bit>

#include "core/huge_vector.hpp"
#include "sched/buffer/shared_buffer.hpp"
#include "sched/paced.hpp"

namespace fairway::sched {
namespace {

/// With `kHoldUntilSent`, a frame keeps its place in the buffer until its last bit has left. No
/// frame then stays longer than the buffer takes to drain, so that Proposition 2, which is about
/// fluid, holds for packets of any size.
template <bool kHoldUntilSent>
class Fifo {
 public:
  Fifo(const EgressSpec& egress, DropBatch& drops)
      : buffer_(egress, plan_buffer(egress), drops),
        ring_(std::bit_ceil(buffer_.capacity())),
        mask_(ring_.size() - 1),
        link_(egress.rate),
        overhead_(egress.overhead) {}

  void prefetch(const Packet& packet) const noexcept { buffer_.prefetch(packet.leaf); }

  void enqueue(const Packet& packet, Time now) noexcept {
    if (buffer_.admit(packet) || (release_if_sent(now) && buffer_.admit(packet))) [[likely]] {
      ring_[pushed_++ & mask_] = packet;
    } else {
      buffer_.refuse(packet);
    }
  }

  bool dequeue(Packet& out, Time now) noexcept {
    const Packet& packet = ring_[popped_++ & mask_];
    buffer_.prefetch(ring_[(popped_ + kLookAhead) & mask_].leaf);
    buffer_.send(packet);
    if constexpr (kHoldUntilSent) {
      release_sent();
      on_wire_ = {now, packet.leaf, packet.length};
    } else {
      buffer_.release(packet.leaf, packet.length);
    }
    out = packet;
    return true;
  }

  [[nodiscard]] static Time next_time() noexcept { return kNever; }
  [[nodiscard]] bool empty() const noexcept { return buffer_.empty(); }
  [[nodiscard]] LeafCounters counters(ClassId leaf) const noexcept {
    return buffer_.counters(leaf);
  }

  [[nodiscard]] static bool queues_by_leaf() noexcept { return false; }

  bool surrender(ClassId /*leaf*/, Packet& out) noexcept {
    if (empty()) {
      return false;
    }
    out = ring_[popped_++ & mask_];
    buffer_.remove(out);
    return true;
  }

  void adopt(const Packet& packet, bool /*unbroken*/, Time /*now*/) noexcept {
    if (buffer_.readmit(packet)) {
      ring_[pushed_++ & mask_] = packet;
    } else {
      buffer_.refuse(packet);
    }
  }

  void purge() noexcept {
    while (!empty()) {
      buffer_.purge(ring_[popped_++ & mask_]);
    }
  }

 private:
  static constexpr std::uint64_t kLookAhead = 16;

  struct OnWire {
    Time start{};
    ClassId leaf = kNoClass;
    std::uint16_t length = 0;
  };

  void release_sent() noexcept {
    if (on_wire_.leaf != kNoClass) {
      buffer_.release(on_wire_.leaf, on_wire_.length);
    }
  }

  bool release_if_sent(Time now) noexcept {
    if (on_wire_.leaf == kNoClass ||
        now < on_wire_.start + link_.time_for(overhead_.wire_bytes(on_wire_.length))) {
      return false;
    }
    release_sent();
    on_wire_ = {};
    return true;
  }

  SharedBuffer buffer_;
  HugeVector<Packet> ring_;
  std::uint64_t mask_;
  std::uint64_t pushed_ = 0;
  std::uint64_t popped_ = 0;
  OnWire on_wire_;
  RateClock link_;
  Overhead overhead_;
};

}  // namespace

std::unique_ptr<Scheduler> make_fifo(const EgressSpec& egress, Pacing pacing, DropSink& drops) {
  if (egress.buffer_policy == BufferPolicy::none) {
    return std::make_unique<Paced<Fifo<false>>>(egress, pacing, drops);
  }
  return std::make_unique<Paced<Fifo<true>>>(egress, pacing, drops);
}

}  // namespace fairway::sched
