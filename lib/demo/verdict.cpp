#include "demo/verdict.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "core/rate_clock.hpp"
#include "core/text.hpp"

namespace fairway::demo {
namespace {

using dataplane::Delays;

/// A histogram tells only between which edges a delay lay.
struct Bucket {
  Time above{};
  Time up_to{};
};

Bucket percentile(const Delays& delays, std::uint64_t percent) {
  const std::uint64_t rank = (delays.count() * percent + 99) / 100;
  std::uint64_t within = 0;
  Time above{};
  for (std::size_t bucket = 0; bucket < Delays::kBounds.size(); ++bucket) {
    within += delays.packets[bucket];
    if (within >= rank) {
      return {above, Delays::kBounds[bucket]};
    }
    above = Delays::kBounds[bucket];
  }
  return {above, kNever};
}

/// The most of any `span` that was paused: no more can have befallen one packet.
Time most_paused(std::vector<Pause> pauses, Time span) {
  std::ranges::sort(pauses, {}, &Pause::start);
  Time most{};
  for (auto first = pauses.begin(); first != pauses.end(); ++first) {
    const Time end = first->start + span;
    Time paused{};
    Time counted_to = first->start;
    for (auto pause = first; pause != pauses.end() && pause->start < end; ++pause) {
      const Time from = std::max(counted_to, pause->start);
      counted_to = std::clamp(pause->end, from, end);
      paused += counted_to - from;
    }
    most = std::max(most, paused);
  }
  return most;
}

/// How long the frames would have waited at the most, if served at just `rate`.
Time longest_backlog(const std::vector<Frame>& frames, Rate rate) {
  RateClock server(rate);
  Time longest{};
  for (const Frame& frame : frames) {
    server.idle_until(frame.time);
    server.charge(frame.size.count);
    longest = std::max(longest, server.time() - frame.time);
  }
  return longest;
}

/// The router's own figures must show a delay beyond `excused`.
bool router_was_late(const Evidence& evidence, Time excused) {
  const Bucket longest = percentile(evidence.in_router, 100);
  return longest.above >= excused || (longest.up_to > excused && evidence.missed_deadlines > 0);
}

}  // namespace

Verdict judge(const Evidence& evidence) {
  const Time delay =
      std::max(evidence.round_trip.value_or(Time{}), percentile(evidence.in_router, 99).above);
  if (delay <= evidence.bound) {
    return evidence.round_trip ? Verdict{Blame::nobody, "99% of the pings kept the bound.\n"}
                               : Verdict{Blame::unknown, "No ping came back.\n"};
  }
  const Time excess = delay - evidence.bound;
  const Time paused = most_paused(evidence.pauses, delay);
  const Time backlog = longest_backlog(evidence.frames, evidence.rate);
  const Time ahead = std::max(backlog - time_to_send(evidence.burst, evidence.rate), Time{});

  const std::string machine =
      fmt::format("The machine paused the router or the hosts for {} within {}.\n", to_text(paused),
                  to_text(delay));
  const std::string sender = fmt::format(
      "The sender ran {} ahead of its rate, where its burst allows {}; that adds up to {}.\n",
      to_text(bytes_sent_in(backlog, evidence.rate)), to_text(evidence.burst), to_text(ahead));
  const auto excused = [&](std::string_view who) {
    return fmt::format("{}, not the scheduler, broke the bound by {}.\n", who, to_text(excess));
  };
  if (paused >= excess && ahead < excess) {
    return {Blame::machine, excused("The machine") + machine};
  }
  if (ahead >= excess && paused < excess) {
    return {Blame::sender, excused("The sender") + sender};
  }
  if (paused + ahead >= excess) {
    return {Blame::machine_and_sender, excused("The machine and the sender") + machine + sender};
  }
  const std::string too_little =
      fmt::format("The machine's pauses explain {} of that, and the sender's bursts {}.\n",
                  to_text(paused), to_text(ahead));
  if (router_was_late(evidence, evidence.bound + paused + ahead)) {
    return {Blame::scheduler,
            fmt::format("The scheduler broke the bound by {}, and missed {} deadlines.\n{}",
                        to_text(excess), evidence.missed_deadlines, too_little)};
  }
  return {Blame::unknown,
          fmt::format("The bound was broken by {}, and the demo cannot tell by what.\n{}"
                      "The router's own figures do not show the rest.\n",
                      to_text(excess), too_little)};
}

std::string p99_text(const Delays& delays) {
  if (delays.count() == 0) {
    return "-";
  }
  const Bucket bucket = percentile(delays, 99);
  return bucket.up_to == kNever ? "> " + to_text(bucket.above) : "< " + to_text(bucket.up_to);
}

}  // namespace fairway::demo
