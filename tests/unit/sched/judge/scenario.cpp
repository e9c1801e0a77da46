#include "sched/judge/scenario.hpp"

#include <algorithm>
#include <cmath>

#include "sched/judge/shapes.hpp"
#include "sched/reference_hfsc.hpp"
#include "sched/traffic.hpp"

namespace fairway::sched::testing {
namespace {

/// The hybrid as a tree of weights: its queues have the rates of equation 16, after those without a
/// guarantee have taken their shares of what is unreserved.
Tree with_hybrid_weights(Tree tree) {
  struct Sums {
    double burst = 0;
    double rate = 0;
    double share = 0;
  };
  std::vector<Sums> queues(tree.classes.size());
  std::vector<ClassId> queue_of(queues.size());
  for (ClassId id = 0; id < queues.size(); ++id) {
    ClassSpec& spec = tree.classes[id];
    queue_of[id] = spec.parent == kNoClass ? id : queue_of[spec.parent];
    spec.rate = spec.leaf ? spec.rate : Rate{};
    if (spec.leaf) {
      queues[queue_of[id]].burst += static_cast<double>(spec.burst.value_or(Bytes{}).count);
      queues[queue_of[id]].rate += bits(spec.rate);
      queues[queue_of[id]].share += bits(spec.share);
    }
  }
  double reserved = 0;
  double roots = 0;
  double shares = 0;
  for (const Sums& queue : queues) {
    reserved += queue.rate;
    roots += std::sqrt(queue.burst * queue.rate);
    shares += queue.rate == 0 ? queue.share : 0;
  }
  const double spare = (bits(tree.rate) - reserved) / (reserved + shares);
  for (ClassId id = 0; id < queues.size(); ++id) {
    if (const Sums& queue = queues[id]; queue_of[id] == id) {
      const double weight =
          queue.rate == 0 ? queue.share : reserved * std::sqrt(queue.burst * queue.rate) / roots;
      tree.classes[id].share = {static_cast<std::uint64_t>(queue.rate + spare * weight)};
    }
  }
  return tree;
}

std::vector<double> fluid_rates(const Tree& tree, const std::vector<double>& demands) {
  return ideal_rates(tree.discipline == Discipline::hybrid ? with_hybrid_weights(tree) : tree,
                     demands);
}

bool is_crowded(const Tree& tree) {
  return tree.classes.size() > 1000;
}

/// Among so many siblings, even CBQ's split by weight is exact.
bool is_one_crowd(const Tree& tree) {
  return is_crowded(tree) && tree.leaves().size() + 1 >= tree.classes.size();
}

/// CBQ promises allocations. Its priorities order leaves and not siblings, and within one priority
/// it splits the excess roughly by weight, which is taken to mean three quarters of the ideal.
std::vector<double> least_under_cbq(const Tree& tree, const std::vector<double>& demands) {
  std::vector<double> least = guaranteed_rates(tree, demands);
  if (std::all_of(tree.classes.begin(), tree.classes.end(),
                  [](const ClassSpec& spec) { return spec.priority == kDefaultPriority; })) {
    const std::vector<double> ideal = ideal_rates(tree, demands);
    // What a parent falls short by comes out of its children's excess alone.
    const std::vector<double> floors = least;
    for (ClassId id = 0; id < least.size(); ++id) {
      const ClassId parent = tree.classes[id].parent;
      double kept = 1;
      if (parent != kNoClass) {
        double floors_below = 0;
        for (ClassId other = parent + 1; other < least.size(); ++other) {
          floors_below += tree.classes[other].parent == parent ? floors[other] : 0;
        }
        kept = (least[parent] - floors_below) / std::max(ideal[parent] - floors_below, 1.0);
      }
      least[id] = std::max(
          floors[id], std::min(0.75 * ideal[id], floors[id] + kept * (ideal[id] - floors[id])));
    }
  }
  return least;
}

/// In bytes. The model takes a conforming sender's mean rate, but a bucketful may fall on either
/// side of a phase's edge. That shows in its ancestors, and in the others by their parts of the
/// excess.
std::vector<double> shifted_by_bursts(const Tree& tree, const std::vector<double>& demands,
                                      const std::vector<double>& rates) {
  const std::size_t link = rates.size();
  const auto parent_of = [&](ClassId id) {
    return std::min<std::size_t>(tree.classes[id].parent, link);
  };
  const std::vector<double> floors = guaranteed_rates(tree, demands);
  const auto excess_of = [&](ClassId id) { return std::max(rates[id] - floors[id], 0.0); };
  std::vector<double> shifted(link + 1);
  std::vector<double> excess_below(link + 1);
  for (ClassId id = link; id-- > 0;) {
    const ClassSpec& spec = tree.classes[id];
    const bool conforms = spec.leaf && spec.rate && demands[id] != 0 && std::isfinite(demands[id]);
    // Link sharing takes a concave curve's burst back later, also from an earlier phase (Fig. 6).
    const bool repays = spec.real_time && spec.real_time->concave();
    shifted[id] += conforms || repays ? bucket_of(tree, spec) : 0;
    shifted[parent_of(id)] += shifted[id];
    excess_below[parent_of(id)] += excess_of(id);
  }
  for (ClassId id = 0; id < link; ++id) {
    const double part = excess_of(id) / std::max(excess_below[parent_of(id)], 1.0);
    shifted[id] += part * (shifted[parent_of(id)] - shifted[id]);
  }
  return shifted;
}

/// In bytes: what a class may rightly get beyond the model's mean rates.
std::vector<double> gains(const Tree& tree, const std::vector<double>& demands,
                          const std::vector<double>& rates, Time span) {
  // Conforming senders come and go. A class at its guarantee gains in their pauses, and does not
  // lose in their bursts.
  const auto rates_at = [&](double factor) {
    std::vector<double> scaled_demands = demands;
    for (double& demand : scaled_demands) {
      demand *= std::isfinite(demand) ? factor : 1;
    }
    return fluid_rates(tree, scaled_demands);
  };
  const std::vector<double> in_pauses = rates_at(0);
  const std::vector<double> in_bursts = rates_at(2);
  std::vector<double> gained(rates.size());
  std::vector<double> made_up(rates.size());
  for (ClassId id = rates.size(); id-- > 0;) {
    const ClassSpec& spec = tree.classes[id];
    // A class that reaches its ceiling after a wait makes up a round.
    if (spec.ceil && rates[id] > 0.999 * bits(*spec.ceil)) {
      made_up[id] = bytes_in(frames(tree, tree.classes.size()), bits(*spec.ceil));
    }
    if (spec.parent != kNoClass) {
      made_up[spec.parent] += made_up[id];
    }
    gained[id] = made_up[id] +
                 bytes_in(span, std::max((in_pauses[id] + in_bursts[id]) / 2 - rates[id], 0.0));
  }
  return gained;
}

/// In bytes. A class that its guarantee kept ahead of its siblings repays that later, up to a few
/// of the lightest one's turns (Theorem 3), and never out of its guarantee.
std::vector<double> repayments(const Tree& tree, const std::vector<double>& earlier_demands) {
  const std::vector<double> rates = ideal_rates(tree, earlier_demands);
  const std::vector<double> floors = guaranteed_rates(tree, earlier_demands);
  std::vector<double> lightest(rates.size() + 1, INFINITY);
  const auto family = [&](ClassId id) {
    return std::min<std::size_t>(tree.classes[id].parent, rates.size());
  };
  for (ClassId id = 0; id < rates.size(); ++id) {
    lightest[family(id)] = std::min(lightest[family(id)], bits(tree.classes[id].share));
  }
  std::vector<double> repaid(rates.size());
  for (ClassId id = 0; id < rates.size(); ++id) {
    if (tree.discipline == Discipline::hfsc && floors[id] != 0 && rates[id] < 1.001 * floors[id]) {
      repaid[id] = static_cast<double>(4 * tree.full_frame().count) * bits(tree.classes[id].share) /
                   lightest[family(id)];
    }
  }
  return repaid;
}

}  // namespace

Scenario::Scenario(const Tree& tree, Load load, Random& random) : link_(tree) {
  const Time length = frames(tree, load.phase);
  const bool reloads = one_in(random, 2) || load.edited;
  phases_.push_back(make_phase(tree, {}, length));
  phases_.push_back(make_phase(reloads ? edited(random, tree) : tree, length * 5 / 4, length));
  choose_senders(load.busy, random);
  Senders senders(link_, random, load.in_step);
  plan_demands(senders, random);
  plan_blind_floods(senders, load.most_dumped, random);
  load.edited ? run_with_edits(random) : run(reloads, random);
}

Scenario::Phase Scenario::make_phase(const Tree& tree, Time from, Time length) {
  return {tree,
          {from, from + length},
          {from + length / 4, from + length},
          std::vector<double>(tree.classes.size())};
}

void Scenario::choose_senders(double busy, Random& random) {
  const Tree& tree = phases_.front().tree;
  senders_.resize(tree.classes.size());
  const bool crowded = is_crowded(tree);
  for (const ClassId id : tree.leaves()) {
    const ClassSpec& spec = tree.classes[id];
    const bool voice = crowded && id < kVoiceClasses;
    const bool heavy = crowded && spec.share > scaled(tree.rate, 0.1);
    if (!voice && !heavy && uniform(random, 0, 1) >= busy) {
      continue;
    }
    const bool conforms = voice || (spec.rate && !heavy && one_in(random, crowded ? 10 : 3));
    senders_[id] = conforms                      ? Sender::conforming
                   : !heavy && one_in(random, 2) ? Sender::blind
                                                 : Sender::on_and_off;
  }
}

void Scenario::plan_demands(Senders& senders, Random& random) {
  const Overhead overhead = link_.egress().overhead;
  const std::vector<double> parts = parts_by_weight(link_.egress());
  for (ClassId id = 0; id < senders_.size(); ++id) {
    if (senders_[id] == Sender::conforming) {
      for (const Packet& packet : senders.keep_to_bucket(id, {{}, phases_.back().whole.to})) {
        for (Phase& phase : phases_) {
          if (phase.judged.from <= packet.arrival && packet.arrival < phase.judged.to) {
            phase.demands[id] +=
                overhead.wire_bytes(packet.length) / bytes_in(phase.judged.length(), 1);
          }
        }
      }
    } else if (senders_[id] == Sender::on_and_off) {
      senders.flap(id, {phases_.front().whole.to, phases_.back().whole.from}, parts[id]);
    }
    for (Phase& phase : phases_) {
      if (senders_[id] == Sender::blind) {
        phase.demands[id] = INFINITY;
      } else if (senders_[id] == Sender::on_and_off && !one_in(random, 3)) {
        phase.demands[id] = INFINITY;
        senders.keep_busy(id, phase.whole);
      }
    }
  }
}

/// Each offers about twice what it should get.
void Scenario::plan_blind_floods(Senders& senders, std::size_t most_dumped, Random& random) {
  const Tree& tree = phases_.front().tree;
  const Time length = phases_.front().whole.length();
  const double trickle = 8 * static_cast<double>(tree.full_frame().count) / bytes_in(length, 1);
  Time from{};
  for (const Phase& phase : phases_) {
    const std::vector<double> ideal = fluid_rates(phase.tree, phase.demands);
    for (ClassId id = 0; id < senders_.size(); ++id) {
      if (senders_[id] == Sender::blind) {
        senders.flood_blindly(id, {from, phase.whole.to},
                              std::max(uniform(random, 1.5, 2.5) * ideal[id], trickle));
      }
    }
    from = phase.whole.to;
  }
  // A queue takes its burst, so the dumps go by that.
  const auto weight = [&](ClassId id) {
    return senders_[id] == Sender::blind ? bucket_of(tree, tree.classes[id]) : 0;
  };
  double weights = 0;
  for (ClassId id = 0; id < senders_.size(); ++id) {
    weights += weight(id);
  }
  for (ClassId id = 0; id < senders_.size(); ++id) {
    if (senders_[id] == Sender::blind) {
      const double count =
          std::min(static_cast<double>(most_dumped) * weight(id) / weights, weight(id) / 20);
      senders.dump(id, {{}, length / 64}, static_cast<std::size_t>(count));
    }
  }
}

void Scenario::run(bool reloads, Random& random) {
  for (const Phase& phase : phases_) {
    if (reloads) {
      if (&phase != &phases_.front()) {
        link_.replace(phase.whole.from, phase.tree);
      }
      link_.replace(phase.whole.from + Time(between(random, 1, phase.whole.length().count())),
                    phase.tree);
    }
  }
  link_.run();
}

// It is built for a faster link, with other plans, some leaves elsewhere and the last classes
// missing. Later the classes that send nothing keep changing, which must cost the others nothing.
void Scenario::run_with_edits(Random& random) {
  Tree first = edited(random, phases_.front().tree);
  first.rate = scaled(first.rate, 1.5);
  first.classes.resize(first.classes.size() - first.classes.size() / 20);
  for (ClassId id = 1; id < first.classes.size(); ++id) {
    ClassSpec& spec = first.classes[id];
    if (spec.leaf && spec.real_time && !spec.bounds_delay() && one_in(random, 4)) {
      spec.rate = scaled(spec.rate, 0.5);
      spec.real_time = ServiceCurve::linear(spec.rate);
      spec.parent = first.classes[between(random, 0, id - 1)].parent;
    }
  }
  link_.edit_in_place(first);
  constexpr int kEdits = 40;
  for (const Phase& phase : phases_) {
    for (int edit = 0; edit < kEdits; ++edit) {
      Tree tree = phase.tree;
      for (const ClassId id : tree.leaves()) {
        if (senders_[id] == Sender::none && one_in(random, 20)) {
          tree.limit(id, scaled(*tree.classes[id].ceil, uniform(random, 0.5, 1)));
        }
      }
      link_.replace(phase.whole.from + phase.whole.length() * edit / kEdits, tree);
    }
  }
  link_.run();
}

std::vector<Due> Scenario::dues_in(const Phase& phase, const std::vector<double>& service) const {
  const Tree& tree = phase.tree;
  const double bytes_per_bit = bytes_in(phase.judged.length(), 1);
  // A slow leaf that has fallen silent may still be sending what it had queued.
  std::vector<double> demands = phase.demands;
  for (ClassId id = 0; id < demands.size(); ++id) {
    demands[id] = demands[id] == 0 ? service[id] / bytes_per_bit : demands[id];
  }
  const bool exact = tree.discipline != Discipline::cbq || is_one_crowd(tree);
  const std::vector<double> rates =
      exact ? fluid_rates(tree, demands) : least_under_cbq(tree, demands);
  const auto few_frames = static_cast<double>(8 * tree.full_frame().count);
  const std::vector<double> shifted = shifted_by_bursts(tree, phase.demands, rates);
  const std::vector<double> gained = exact ? gains(tree, demands, rates, phase.judged.length())
                                           : std::vector<double>(rates.size());
  const std::vector<double> floors = guaranteed_rates(tree, demands);
  std::vector<double> repaid = repayments(phases_.front().tree, phases_.front().demands);
  const auto excess_of = [&](ClassId id) { return std::max(rates[id] - floors[id], 0.0); };
  std::vector<double> excess_below(rates.size() + 1);
  for (ClassId id = 0; id < rates.size(); ++id) {
    excess_below[std::min<std::size_t>(tree.classes[id].parent, rates.size())] += excess_of(id);
  }
  std::vector<Due> dues;
  for (ClassId id = 0; id < rates.size(); ++id) {
    const ClassSpec& spec = tree.classes[id];
    // What a parent repays comes out of its children's excess.
    if (spec.parent != kNoClass) {
      repaid[id] += repaid[spec.parent] * excess_of(id) / std::max(excess_below[spec.parent], 1.0);
    }
    repaid[id] = std::min(repaid[id], excess_of(id) * bytes_per_bit);
    // A leaf that keeps to its bucket is judged packet by packet. The hybrid shares among queues.
    if ((!spec.leaf || std::isinf(demands[id])) &&
        (tree.discipline != Discipline::hybrid || spec.parent == kNoClass)) {
      dues.push_back({id, rates[id] * bytes_per_bit, exact, few_frames + shifted[id] + repaid[id],
                      gained[id]});
    }
  }
  return dues;
}

/// Thresholds say nothing of the excess, and guarantee a rate by what they admit.
Verdict Scenario::admits_floods_at_their_rates(Strictness& strictness) const {
  const EgressSpec& egress = link_.egress();
  std::vector<double> admitted(senders_.size());
  for (const Fate* fate : link_.sent()) {
    admitted[fate->packet.leaf] += egress.overhead.wire_bytes(fate->packet.length);
  }
  std::vector<Due> dues;
  for (ClassId id = 0; id < senders_.size(); ++id) {
    if (senders_[id] == Sender::blind) {
      dues.push_back({id, bytes_in(phases_.back().whole.to, bits(egress.classes[id].rate)), false,
                      2 * static_cast<double>(egress.full_frame().count)});
    }
  }
  return gives(egress, dues, admitted, strictness);
}

Verdict Scenario::gives_fluid_rates(Strictness& strictness) const {
  for (const Phase& phase : phases_) {
    if (phase.tree.discipline == Discipline::fifo) {
      break;
    }
    const std::vector<double> service = service_between(link_, phase.judged.from, phase.judged.to);
    if (Verdict verdict = gives(phase.tree, dues_in(phase, service), service, strictness);
        !verdict) {
      return verdict << ", from " << phase.judged.from.count() << " to " << phase.judged.to.count()
                     << " ns";
    }
  }
  return link_.egress().shares_buffer() ? admits_floods_at_their_rates(strictness)
                                        : ::testing::AssertionSuccess();
}

}  // namespace fairway::sched::testing
