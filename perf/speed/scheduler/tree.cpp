#include "tree.hpp"

#include <cmath>

namespace fairway::perf {
namespace {

using sched::ServiceCurve;

constexpr Rate kLink{10'000'000'000};
constexpr Bytes kBurstSize{1500};

struct Builder {
  sched::EgressSpec egress;
  std::uint32_t leaves;
  std::uint32_t made = 0;

  /// Rates of 1, 2, 3 and 4 units. The slowest ceiling is 1.6 times the traffic that a leaf gets,
  /// so ceilings bind now and then.
  void make_leaf(sched::ClassSpec& leaf) {
    const std::uint64_t unit = kLink.bits_per_second / 2 * 4 / 10 / leaves;
    leaf.rate = {unit * (made % 4 + 1)};
    leaf.ceil = Rate{leaf.rate.bits_per_second * 8};
    leaf.upper_limit = ServiceCurve::linear(*leaf.ceil);
    leaf.real_time = ServiceCurve::linear(leaf.rate);
    if (made % 8 == made / 8 % 4) {
      leaf.burst = kBurstSize;
      leaf.delay = time_to_send(kBurstSize, leaf.rate) / 4;
      leaf.real_time = ServiceCurve::from_delay(kBurstSize, *leaf.delay, leaf.rate);
    }
    leaf.link_share = leaf.real_time;
    ++made;
  }

  /// Adds `count` leaves below `parent`, and returns the sum of their rates.
  Rate grow(ClassId parent, std::uint32_t count, unsigned levels) {
    const std::uint32_t children = 1U << std::lround(std::log2(count) / levels);
    Rate sum;
    for (std::uint32_t child = 0; child < children; ++child) {
      const ClassId id = egress.classes.size();
      egress.classes.emplace_back().parent = parent;
      if (levels == 1) {
        make_leaf(egress.classes[id]);
      } else {
        const Rate below = grow(id, count / children, levels - 1);
        egress.classes[id].leaf = false;
        egress.classes[id].rate = below;
        egress.classes[id].link_share = ServiceCurve::linear(below);
      }
      egress.classes[id].share = egress.classes[id].rate;
      sum = sum + egress.classes[id].rate;
    }
    return sum;
  }
};

}  // namespace

sched::EgressSpec make_tree(sched::Discipline discipline, std::uint32_t leaves, unsigned levels) {
  Builder builder{{}, leaves};
  builder.egress.rate = kLink;
  builder.egress.discipline = discipline;
  if (discipline == sched::Discipline::fifo || discipline == sched::Discipline::hybrid) {
    builder.egress.buffer_policy = sched::BufferPolicy::thresholds;
  }
  for (PortId port = 0; port < kInputs; ++port) {
    builder.egress.inputs.push_back({port, kLink, {}, std::chrono::milliseconds(2)});
  }
  builder.grow(kNoClass, leaves, levels);
  return builder.egress;
}

}  // namespace fairway::perf
