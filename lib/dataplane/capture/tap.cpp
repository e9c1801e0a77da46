#include "dataplane/capture/tap.hpp"

#include <thread>

#include "dataplane/capture/feed.hpp"
#include "dataplane/runtime/frames.hpp"
#include "dataplane/schedule/class_meter.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {

// Both here and in `detach` the order is sequentially consistent: either the core misses the feed,
// or `detach` sees the visit.
void Tap::enter() noexcept {
  ++visits_;
  std::copy(feeds_.begin(), feeds_.end(), entered_.begin());
}

void Tap::leave() noexcept {
  visits_.store(visits_.load(std::memory_order_relaxed) + 1, std::memory_order_release);
}

void Tap::stage(std::span<rte_mbuf* const> frames, Time now) noexcept {
  enter();
  for (CaptureRing* feed : entered_) {
    if (feed != nullptr) {
      feed->stage(frames, now);
    }
  }
}

void Tap::commit(std::size_t count) noexcept {
  for (CaptureRing* feed : entered_) {
    if (feed != nullptr) {
      feed->commit(count);
    }
  }
  leave();
}

void Tap::copy_by_class(std::span<const Packet> packets, const ClassMeter& classes,
                        Time now) noexcept {
  enter();
  for (CaptureRing* feed : entered_) {
    if (feed == nullptr) {
      continue;
    }
    std::array<rte_mbuf*, kBurst> frames;
    std::size_t count = 0;
    for (const Packet& packet : packets) {
      if (!classes.is_within(packet.leaf, feed->class_key)) {
        continue;
      }
      // The TX stage would do this only after the copy.
      if (packet.congested) {
        net::mark_congested(frame_of(packet));
      }
      frames[count++] = frame_of(packet);
    }
    if (count > 0) {
      feed->stage({frames.data(), count}, now);
      feed->commit(count);
    }
  }
  leave();
}

bool Tap::attach(CaptureRing& feed) {
  for (std::atomic<CaptureRing*>& place : feeds_) {
    if (CaptureRing* vacant = nullptr; place.compare_exchange_strong(vacant, &feed)) {
      ++count_;
      return true;
    }
  }
  return false;
}

void Tap::detach(CaptureRing& feed) {
  for (std::atomic<CaptureRing*>& place : feeds_) {
    if (CaptureRing* own = &feed; place.compare_exchange_strong(own, nullptr)) {
      --count_;
    }
  }
  for (const std::uint32_t visit = visits_; visit % 2 != 0 && visits_ == visit;) {
    std::this_thread::sleep_for(std::chrono::microseconds(50));
  }
}

}  // namespace fairway::dataplane
