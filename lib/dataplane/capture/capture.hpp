#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "dataplane/capture/feed.hpp"
#include "dataplane/capture/tap.hpp"

namespace fairway::dataplane {

enum class Direction : std::uint8_t { in, out };

struct CaptureFilter {
  PortId port = 0;
  /// With a class: what the scheduler sends for it and for all below it.
  std::optional<std::string> class_name;
  /// Without a class. Absent: both.
  std::optional<Direction> direction;
  std::uint32_t snap_length = UINT16_MAX;
};

/// Listens at some taps, and puts what they copy in the order of time. For one thread at a time.
class Capture {
 public:
  struct Frame {
    /// Since 1970.
    Time time;
    Direction direction;
    std::uint32_t length;
    std::span<const std::uint8_t> bytes;
    /// Since the frame before it from the same tap.
    std::uint64_t missed_before;
  };

  /// `now` reads the clock that the cores go by.
  Capture(const CaptureFilter& filter, std::function<Time()> now);
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;
  ~Capture() { stop(); }

  /// `tap` must last until `stop`. Throws if it has no room.
  void listen(Tap& tap, Direction direction);
  /// What was copied so far can still be read.
  void stop();

  /// The next frame, if one has come. It is valid until the next call.
  std::optional<Frame> next();
  /// Frames that passed the taps and were not copied.
  [[nodiscard]] std::uint64_t missed() const;
  /// Since 1970.
  [[nodiscard]] Time time() const { return epoch_ + now_(); }

 private:
  struct Source {
    Source(Tap& place, Direction way, std::uint32_t snap_length, std::uint64_t class_key)
        : feed(snap_length, class_key), tap(place), direction(way) {}

    CaptureRing feed;
    Tap& tap;
    Direction direction;
    std::uint64_t missed_so_far = 0;
  };

  std::uint32_t snap_length_;
  std::uint64_t class_key_;
  std::function<Time()> now_;
  Time epoch_;
  std::deque<Source> sources_;
  std::vector<std::uint8_t> bytes_;
  bool stopped_ = false;
};

}  // namespace fairway::dataplane
