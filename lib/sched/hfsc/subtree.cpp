#include "sched/hfsc/subtree.hpp"

#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

void Subtree::add(const Subtree& other, int sign) {
  for (const auto field : {&Subtree::leaves, &Subtree::lag, &Subtree::burst, &Subtree::guarantees,
                           &Subtree::ceilings}) {
    this->*field += other.*field * sign;
  }
}

std::uint64_t knee_bytes(const std::optional<ServiceCurve>& curve) {
  constexpr std::uint64_t kLargestKnee = std::uint64_t{1} << 36;
  return curve && curve->d != Time{}
             ? std::min(bytes_sent_in(std::chrono::abs(curve->latency()), curve->m2).count,
                        kLargestKnee)
             : 0;
}

Subtree subtree_of(const EgressSpec& link, const ClassSpec& spec, const Subtree& below) {
  const std::uint64_t frame = link.full_frame().count;
  const std::uint64_t knee = knee_bytes(spec.real_time);
  const Rate ceiling = spec.ceil.value_or(Rate{below.ceilings});
  return {.leaves = spec.leaf ? 1 : below.leaves,
          .lag = spec.leaf ? 2 * frame + knee : below.lag,
          .burst = below.burst + (spec.rate ? frame + knee : 0),
          .guarantees = std::max(below.guarantees, spec.rate.bits_per_second),
          .ceilings = (spec.share ? ceiling : std::min(ceiling, spec.rate)).bits_per_second};
}

// A class's allowances cover what happens between two of its turns: a few frames and a burst for
// each leaf below it, and two rounds of all the others. In those it gets up to its guarantee, or
// misses up to the ceilings that it waits for. What passes within its slack it must repay.
Allowance allowance_of(const EgressSpec& link, const ClassSpec& spec, const Subtree& below,
                       Rate alone, Time round) {
  const Subtree own = subtree_of(link, spec, below);
  const std::uint64_t knee = knee_bytes(spec.link_share);
  const Bytes missed = bytes_sent_in(2 * round, std::min(alone, Rate{own.ceilings}));
  const Bytes gained = bytes_sent_in(2 * round, {own.guarantees}) + link.full_frame() * 2;
  return {static_cast<std::int64_t>(own.lag + knee + missed.count),
          static_cast<std::int64_t>((spec.leaf ? own.burst : below.burst + slack_of(link, below)) +
                                    knee + gained.count)};
}

std::uint32_t slack_of(const EgressSpec& link, const Subtree& below) {
  return std::min(link.full_frame() * (below.leaves / 8), most_unsorted(link)).count;
}

}  // namespace fairway::sched::hfsc
