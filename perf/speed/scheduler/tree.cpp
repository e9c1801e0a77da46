#include "tree.hpp"

#include <cmath>

#include "contender.hpp"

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

Rate part_of_link(std::uint64_t parts, std::uint64_t whole) {
  return {kLink.bits_per_second * parts / whole};
}

void set_ceiling(sched::ClassSpec& spec, Rate ceil) {
  spec.ceil = ceil;
  spec.upper_limit = ServiceCurve::linear(ceil);
}

sched::EgressSpec empty_tree(sched::Discipline discipline) {
  sched::EgressSpec egress;
  egress.rate = kLink;
  egress.discipline = discipline;
  if (discipline == sched::Discipline::fifo || discipline == sched::Discipline::hybrid) {
    egress.buffer_policy = sched::BufferPolicy::thresholds;
  }
  for (PortId port = 0; port < kInputs; ++port) {
    egress.inputs.push_back({port, kLink, {}, std::chrono::milliseconds(2)});
  }
  return egress;
}

}  // namespace

sched::EgressSpec make_tree(sched::Discipline discipline, std::uint32_t leaves, unsigned levels) {
  Builder builder{empty_tree(discipline), leaves};
  builder.grow(kNoClass, leaves, levels);
  return builder.egress;
}

// Together they are 5/3 of the link, and the lowest is below a leaf's part of the traffic.
void bind_ceilings(sched::EgressSpec& egress, std::uint32_t hot) {
  std::uint64_t number = 0;
  for (sched::ClassSpec& spec : egress.classes) {
    if (spec.leaf) {
      set_ceiling(spec, part_of_link(2 * (1 + number++ % 4), std::uint64_t{3} * hot));
      spec.queue.limit_packets = kQueueSize;
    }
  }
}

sched::EgressSpec make_provider_tree(sched::Discipline discipline, std::uint32_t subscribers,
                                     sched::QueueKind queue) {
  constexpr std::uint32_t kSites = 20;
  constexpr std::uint32_t kAtPoint = 40;
  sched::EgressSpec egress = empty_tree(discipline);
  const auto add = [&](ClassId parent, bool leaf, Rate share) -> sched::ClassSpec& {
    sched::ClassSpec& spec = egress.classes.emplace_back();
    spec.parent = parent;
    spec.leaf = leaf;
    spec.share = share;
    spec.link_share = ServiceCurve::linear(share);
    if (leaf) {
      spec.rate = share;
      spec.real_time = spec.link_share;
      spec.queue.limit_packets = kQueueSize;
    }
    return spec;
  };
  for (std::uint32_t count = 0; count < kVoiceClasses; ++count) {
    sched::ClassSpec& voice = add(kNoClass, true, part_of_link(1, 1000));
    voice.burst = kBurstSize * 2;
    voice.delay = std::chrono::milliseconds(2);
    voice.link_share = voice.real_time =
        ServiceCurve::from_delay(*voice.burst, *voice.delay, voice.rate);
  }
  ClassId site = 0;
  ClassId point = 0;
  for (std::uint32_t number = 0; number < subscribers; ++number) {
    if (number % (subscribers / kSites) == 0) {
      site = egress.classes.size();
      set_ceiling(add(kNoClass, false, part_of_link(1, std::uint64_t{4} * kSites)),
                  part_of_link(1, 4));
    }
    if (number % kAtPoint == 0) {
      point = egress.classes.size();
      set_ceiling(add(site, false, part_of_link(kAtPoint / 4, subscribers)), part_of_link(1, 20));
    }
    const std::uint64_t plan = 1 + number % 4;
    sched::ClassSpec& leaf = add(point, true, part_of_link(plan, std::uint64_t{10} * subscribers));
    set_ceiling(leaf, std::min(part_of_link(40 * plan, subscribers), part_of_link(1, 20)));
    leaf.queue.kind = queue;
  }
  return egress;
}

}  // namespace fairway::perf
