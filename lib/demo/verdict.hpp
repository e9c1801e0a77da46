#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/units.hpp"
#include "dataplane/schedule/delays.hpp"

namespace fairway::demo {

/// A time for which the machine ran nothing on one CPU, or kept the router from running.
struct Pause {
  Time start;
  Time end;
};

/// A frame as it left its sender. The size counts the link's overhead.
struct Frame {
  Time time;
  Bytes size;
};

/// What a class with a delay bound was promised, and what was measured.
struct Evidence {
  Rate rate;
  Bytes burst;
  Time bound{};
  /// The 99th percentile; absent if no ping came back.
  std::optional<Time> round_trip;
  dataplane::Delays in_router;
  std::uint64_t missed_deadlines = 0;
  /// In any order, and they may overlap.
  std::vector<Pause> pauses;
  /// In order.
  std::vector<Frame> frames;
};

enum class Blame : std::uint8_t { nobody, machine, sender, machine_and_sender, scheduler, unknown };

struct Verdict {
  Blame blame;
  /// In plain words, a sentence a line.
  std::string text;
};

/// Whether 99% of the packets kept the bound. If not, the machine and the sender are blamed only
/// if what they were seen to do is enough to explain the whole excess.
Verdict judge(const Evidence& evidence);

/// The edge of the bucket that holds the 99th percentile, such as "< 2 ms".
std::string p99_text(const dataplane::Delays& delays);

}  // namespace fairway::demo
