#include "sched/traffic.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "effort.hpp"
#include "sched/reference_hfsc.hpp"

namespace fairway::sched::testing {

std::uint64_t seeds() {
  return effort::seeds(48, 12);
}

Rate link_rate(std::uint64_t seed) {
  constexpr std::array kLinkRates{kbit(200), mbit(1.5), mbit(45), gbit(1), gbit(37.7), gbit(800)};
  return kLinkRates[seed % kLinkRates.size()];
}

Time frames(const EgressSpec& egress, std::uint64_t count) {
  return time_to_send(egress.full_frame() * count, egress.rate);
}

void add_traffic(Link& link, const Tree& tree, Random& random, std::uint64_t length_in_frames) {
  constexpr std::uint64_t kBeat = 100;
  for (const ClassId leaf : tree.leaves()) {
    for (std::uint64_t at = 0, end = 0; at < length_in_frames; at = end) {
      end = between(random, 0, 1) == 0 ? at + between(random, 1, 3 * kBeat)
                                       : (at / kBeat + 1) * kBeat;
      const Time from = frames(tree, at);
      const auto length =
          static_cast<std::uint16_t>(between(random, 0, 1) == 0 ? 1500 : between(random, 60, 1500));
      const auto near_rate =
          uniform(random, 0.5, 1.2) * static_cast<double>(tree.classes[leaf].share.bits_per_second);
      switch (between(random, 0, 3)) {
        case 0:
          link.flood(from, frames(tree, end), leaf, length);
          break;
        case 1:
          for (std::uint64_t left = between(random, 1, 8); left != 0; --left) {
            link.send(from, leaf, between(random, 60, 1500));
          }
          break;
        case 2:
          link.send_at_rate(from, frames(tree, end), leaf, length,
                            {static_cast<std::uint64_t>(near_rate)});
          break;
        default:
          break;
      }
    }
  }
}

std::vector<std::vector<double>> flood_in_phases(Link& link, const Tree& tree, std::uint64_t seed,
                                                 Time phase, bool short_frames) {
  Random random(seed);
  std::vector<std::vector<double>> ideals;
  for (int index = 0; index < 3; ++index) {
    std::vector<double> demands(tree.classes.size());
    for (const ClassId leaf : tree.leaves()) {
      if (between(random, 0, 2) != 0) {
        demands[leaf] = INFINITY;
        link.flood(index * phase, (index + 1) * phase, leaf,
                   short_frames                 ? between(random, 60, 200)
                   : between(random, 0, 1) == 0 ? 1500
                                                : between(random, 300, 1500));
      }
    }
    ideals.push_back(ideal_rates(tree, demands));
  }
  link.run();
  return ideals;
}

std::vector<double> fairness_bounds(const Tree& tree, const std::vector<double>& rates) {
  const std::size_t link = tree.classes.size();
  const auto parent_of = [&](std::size_t id) {
    return std::min<std::size_t>(tree.classes[id].parent, link);
  };
  const auto two_rounds = static_cast<double>(2 * link);
  // Both in frames: two for each leaf below a class, and what its children may take out of turn.
  std::vector<double> own(link + 1);
  std::vector<double> out_of_turn(link + 1);
  out_of_turn[link] = two_rounds;
  for (std::size_t id = link; id-- > 0;) {
    own[id] += tree.classes[id].leaf ? 2 : 0;
    own[parent_of(id)] += own[id];
    // A class that a ceiling held back may make up two rounds at that ceiling.
    if (const std::optional<Rate> ceil = tree.classes[id].ceil) {
      out_of_turn[parent_of(id)] += own[id] + two_rounds * bits(*ceil) / bits(tree.rate);
    }
  }
  std::vector<double> bounds;
  for (std::size_t id = 0; id < link; ++id) {
    double count = 8 + own[id] + out_of_turn[link] * rates[id] / bits(tree.rate);
    for (std::size_t above = parent_of(id); above != link; above = parent_of(above)) {
      count += out_of_turn[above] * rates[id] / std::max(rates[above], 1.0);
    }
    bounds.push_back(count * static_cast<double>(tree.full_frame().count));
  }
  return bounds;
}

}  // namespace fairway::sched::testing
