#include "control/metrics/selection.hpp"

#include <algorithm>

namespace fairway::control::metrics {
namespace {

/// The least is chosen first.
struct Rank {
  bool newcomer;
  std::uint32_t depth;
  bool without_bound;
  ClassId id;

  friend auto operator<=>(const Rank&, const Rank&) = default;
};

}  // namespace

std::vector<bool> Selection::choose(const std::vector<sched::ClassSpec>& classes,
                                    std::size_t most) {
  std::vector<Rank> ranks;
  ranks.reserve(classes.size());
  for (ClassId id = 0; id < classes.size(); ++id) {
    const sched::ClassSpec& spec = classes[id];
    ranks.push_back({!chosen_.contains(spec.name),
                     spec.parent == kNoClass ? 0 : ranks[spec.parent].depth + 1,
                     !spec.bounds_delay(), id});
  }
  if (most < ranks.size()) {
    std::nth_element(ranks.begin(), ranks.begin() + most, ranks.end());
    ranks.resize(most);
  }
  chosen_.clear();
  std::vector<bool> chosen(classes.size());
  for (const Rank& rank : ranks) {
    chosen[rank.id] = true;
    chosen_.insert(classes[rank.id].name);
  }
  return chosen;
}

}  // namespace fairway::control::metrics
