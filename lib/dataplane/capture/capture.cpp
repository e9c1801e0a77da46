#include "dataplane/capture/capture.hpp"

#include "dataplane/schedule/class_meter.hpp"

namespace fairway::dataplane {
namespace {

/// A frame is held back this long, for an older one that another core is still copying.
constexpr Time kSettling = std::chrono::milliseconds(2);

}  // namespace

Capture::Capture(const CaptureFilter& filter, std::function<Time()> now)
    : snap_length_(filter.snap_length),
      class_key_(ClassMeter::key_of(filter.class_name.value_or(""))),
      now_(std::move(now)),
      epoch_(std::chrono::system_clock::now().time_since_epoch() - now_()) {}

void Capture::listen(Tap& tap, Direction direction) {
  if (!tap.attach(sources_.emplace_back(tap, direction, snap_length_, class_key_).feed)) {
    throw std::runtime_error(std::to_string(Tap::kMaxFeeds) +
                             " captures are running there already. End one first.");
  }
}

void Capture::stop() {
  if (!std::exchange(stopped_, true)) {
    for (Source& source : sources_) {
      source.tap.detach(source.feed);
    }
  }
}

std::optional<Capture::Frame> Capture::next() {
  Source* oldest = nullptr;
  CaptureRing::Record record{};
  record.time = stopped_ ? kNever : now_() - kSettling;
  for (Source& source : sources_) {
    if (const auto front = source.feed.front(); front && front->time < record.time) {
      oldest = &source;
      record = *front;
    }
  }
  if (oldest == nullptr) {
    return std::nullopt;
  }
  oldest->feed.pop(record, bytes_);
  return Frame{epoch_ + record.time, oldest->direction, record.length, bytes_,
               record.missed - std::exchange(oldest->missed_so_far, record.missed)};
}

std::uint64_t Capture::missed() const {
  std::uint64_t frames = 0;
  for (const Source& source : sources_) {
    frames += source.feed.missed.get();
  }
  return frames;
}

}  // namespace fairway::dataplane
