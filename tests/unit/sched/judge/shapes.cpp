#include "sched/judge/shapes.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "sched/buffer/plan.hpp"
#include "sched/judge/judge.hpp"

namespace fairway::sched::testing {
namespace {

void set_share(ClassSpec& spec, Rate share) {
  spec.share = std::clamp(share, kbit(1), kMaxRate);
  spec.link_share = ServiceCurve::linear(spec.share);
}

void drop_guarantee(ClassSpec& spec) {
  spec.rate = {};
  spec.real_time.reset();
}

QueueKind any_kind(Random& random) {
  return static_cast<QueueKind>(between(random, 0, 2));
}

void choose_framing(Tree& tree, Random& random) {
  constexpr std::array kOverheads{Overhead::ethernet(), Overhead{}, Overhead{-14, 1},
                                  Overhead{-4, 1, Framing::atm}};
  tree.overhead = kOverheads[between(random, 0, kOverheads.size() - 1)];
  tree.max_frame = one_in(random, 4) ? 9014 : 1514;
}

/// The first slope takes `spare` beyond the rate.
void bound_delay(ClassSpec& leaf, Bytes burst, Rate spare) {
  leaf.burst = burst;
  leaf.delay = time_to_send(burst, leaf.rate + spare);
  leaf.real_time = ServiceCurve::from_delay(burst, *leaf.delay, leaf.rate);
}

/// They take 0.4% of the link, and 4% for a moment.
void add_voice(Tree& tree) {
  for (ClassId count = 0; count < kVoiceClasses; ++count) {
    ClassSpec& leaf = tree.classes[tree.guaranteed(scaled(tree.rate, 0.001))];
    leaf.queue.kind = static_cast<QueueKind>(count % 3);
    bound_delay(leaf, tree.full_frame(), scaled(tree.rate, 0.009));
  }
}

void fit_to_buffer(Tree& tree) {
  for (ClassSpec& spec : tree.classes) {
    spec.ceil.reset();
    spec.upper_limit.reset();
    spec.queue = {};
    if (spec.leaf && tree.discipline == Discipline::hybrid) {
      spec.burst = spec.burst.value_or(tree.full_frame()) + tree.full_frame() * 2;
    }
  }
  tree.buffer_policy = BufferPolicy::thresholds;
  tree.buffer_size = plan_buffer(tree).lossless_size;
}

/// Under `wfq` a rate holds only as far as the weights give it.
void fit_to_weights(Tree& tree) {
  const std::vector<double> parts = parts_by_weight(tree);
  for (ClassId id = 0; id < parts.size(); ++id) {
    const Rate rate = std::min(tree.classes[id].rate, {static_cast<std::uint64_t>(parts[id])});
    tree.classes[id].rate = rate < kMinRate ? Rate{} : rate;
  }
}

Tree under(Discipline discipline, Tree tree) {
  tree.discipline = discipline;
  if (discipline == Discipline::hfsc) {
    return tree;
  }
  for (ClassSpec& spec : tree.classes) {
    spec.real_time.reset();
    spec.delay.reset();
    spec.priority = discipline == Discipline::cbq ? spec.priority : kDefaultPriority;
  }
  if (discipline == Discipline::wfq) {
    fit_to_weights(tree);
  } else if (discipline != Discipline::cbq) {
    fit_to_buffer(tree);
  }
  return tree;
}

}  // namespace

Tree small_tree(Random& random, Discipline discipline) {
  constexpr std::array kLinkRates{mbit(2), mbit(20), mbit(100), gbit(1), gbit(10), gbit(100)};
  const Rate link = kLinkRates[between(random, 0, kLinkRates.size() - 1)];
  const double admitted = uniform(random, 0.3, 0.95);
  const bool ceilings = !one_in(random, 3);
  const bool priorities = one_in(random, 3);
  const bool odd_shares = !one_in(random, 3);
  Tree tree =
      random_tree(random, link, {.ceilings = ceilings, .shares = true, .admitted = admitted});
  choose_framing(tree, random);
  Rate spare = scaled(link, 1 - admitted);
  for (ClassSpec& spec : tree.classes) {
    if (odd_shares && one_in(random, 3)) {
      set_share(spec, scaled(spec.share, std::exp(uniform(random, -2, 3))));
    }
    if (priorities && one_in(random, 3)) {
      spec.priority = between(random, 1, kLowestPriority);
    }
    if (!spec.leaf) {
      spec.rate = one_in(random, 3) ? Rate{} : spec.rate;
      continue;
    }
    spec.queue.kind = any_kind(random);
    if (spec.rate && one_in(random, 2)) {
      spec.burst = tree.full_frame() * between(random, 1, 8);
    }
    if (spec.burst && !spec.ceil && one_in(random, 3)) {
      spare = scaled(spare, 0.5);
      bound_delay(spec, *spec.burst, spare);
    }
  }
  return under(discipline, std::move(tree));
}

Tree wide_tree(Random& random, Discipline discipline, std::size_t siblings, bool equal_shares) {
  Tree tree(equal_shares ? gbit(1) : gbit(10));
  choose_framing(tree, random);
  add_voice(tree);
  const Rate heavy = scaled(tree.rate, 0.2);
  for (const ClassId id : {tree.guaranteed(heavy), tree.shared(heavy)}) {
    tree.limit(id, scaled(heavy, uniform(random, 1, 1.3)));
  }
  const ClassId parent = one_in(random, 3) ? tree.shared(scaled(tree.rate, 0.6)) : kNoClass;
  const Rate part = scaled(tree.rate, 0.6 / static_cast<double>(siblings));
  for (std::size_t count = 0; count < siblings; ++count) {
    const ClassId id = tree.guaranteed(scaled(part, 0.5), parent);
    ClassSpec& spec = tree.classes[id];
    set_share(spec, equal_shares ? part : scaled(part, uniform(random, 0.7, 1.3)));
    spec.queue.kind = any_kind(random);
    if (one_in(random, 2)) {
      drop_guarantee(spec);
    } else if (discipline != Discipline::fifo && discipline != Discipline::hybrid &&
               one_in(random, 4)) {
      // Their floods ask for more slots than any store has.
      spec.burst = Bytes{100'000};
    }
    if (one_in(random, 2)) {
      tree.limit(id, scaled(part, std::exp(uniform(random, 0, 4))));
    }
  }
  return under(discipline, std::move(tree));
}

Tree provider_tree(Random& random, Discipline discipline, std::size_t sites) {
  constexpr int kAccessPoints = 25;
  constexpr int kSubscribers = 40;
  const auto count = static_cast<double>(sites);
  Tree tree(scaled(mbit(500), count));
  tree.overhead = Overhead::ethernet();
  tree.max_frame = 1514;
  add_voice(tree);
  const Rate site_rate = scaled(tree.rate, 0.25 / count);
  const Rate point_rate = scaled(site_rate, 1.0 / kAccessPoints);
  const Rate unit = scaled(point_rate, 1 / (2.5 * kSubscribers));
  const double plan_factor = uniform(random, 20, 60);
  const auto add_inner = [&](Rate rate, Rate ceil, ClassId parent, bool favoured) {
    const ClassId id =
        one_in(random, 2) ? tree.guaranteed(rate, parent) : tree.shared(rate, parent);
    // A large share takes it to its ceiling.
    set_share(tree.classes[id], scaled(rate, favoured ? 8 : 1));
    tree.limit(id, ceil);
    return id;
  };
  for (std::size_t site = 0; site < sites; ++site) {
    const ClassId site_id =
        add_inner(site_rate, scaled(tree.rate, std::max(0.25, 1.2 / count)), kNoClass, site == 0);
    for (int point = 0; point < kAccessPoints; ++point) {
      const ClassId point_id = add_inner(point_rate, scaled(tree.rate, 0.05), site_id, point == 0);
      for (int subscriber = 0; subscriber < kSubscribers; ++subscriber) {
        const Rate rate = scaled(unit, 1 + subscriber % 4);
        const ClassId id = tree.guaranteed(rate, point_id);
        tree.limit(id, std::min(scaled(rate, plan_factor * (point == 0 ? 40 : 1)),
                                scaled(tree.rate, 0.05)));
        tree.classes[id].queue.kind = QueueKind::fq_codel;
      }
    }
  }
  return under(discipline, std::move(tree));
}

Tree edited(Random& random, Tree tree) {
  if (tree.shares_buffer()) {
    return tree;
  }
  for (ClassSpec& spec : tree.classes) {
    if (spec.leaf && one_in(random, 4)) {
      spec.queue.kind = any_kind(random);
    }
    // Under `wfq` the shares are the guarantees.
    if (tree.discipline != Discipline::wfq && one_in(random, 4)) {
      set_share(spec, scaled(spec.share, uniform(random, 0.7, 1.4)));
    }
  }
  return tree;
}

}  // namespace fairway::sched::testing
