#include "dataplane/runtime/clock.hpp"

#include <ctime>
#include <thread>

namespace fairway::dataplane {
namespace {

using namespace std::chrono_literals;

struct Reading {
  std::uint64_t cycles = 0;
  Time time{};
};

/// Both clocks at one instant: of many tries, the one that was interrupted least.
Reading read_both() {
  Reading best;
  std::uint64_t narrowest = UINT64_MAX;
  for (int attempt = 0; attempt < 64; ++attempt) {
    timespec time{};
    const std::uint64_t before = rte_rdtsc_precise();
    clock_gettime(CLOCK_MONOTONIC_RAW, &time);
    const std::uint64_t width = rte_rdtsc_precise() - before;
    if (width < narrowest) {
      narrowest = width;
      best = {before + width / 2, std::chrono::seconds(time.tv_sec) + Time(time.tv_nsec)};
    }
  }
  return best;
}

}  // namespace

Clock Clock::calibrate() {
  const Reading first = read_both();
  std::this_thread::sleep_for(50ms);
  const Reading last = read_both();
  return {first.cycles,
          static_cast<std::int64_t>((Int128{(last.time - first.time).count()} << kShift) /
                                    (last.cycles - first.cycles))};
}

}  // namespace fairway::dataplane
