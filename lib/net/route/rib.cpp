#include "net/route/rib.hpp"

#include <algorithm>
#include <numeric>

namespace fairway::net {
namespace {

/// IPv6 keeps one route for each such next hop, and joins all with the same metric for ECMP.
bool joins_others(const Prefix& to, const KernelTarget& target) {
  constexpr std::uint8_t kRouterAdvertisement = 9;
  return to.address.family == Family::ipv6 && target.object == 0 &&
         target.protocol != kRouterAdvertisement && !target.hops.empty() && target.hops[0].via;
}

bool is_same_route(const KernelTarget& a, const KernelTarget& b) {
  return a.protocol == b.protocol && a.object == b.object &&
         (a.object != 0 ||
          (a.type == b.type && std::ranges::equal(a.hops, b.hops, &KernelHop::same_way)));
}

}  // namespace

bool Rib::Order::operator()(const Prefix& a, const Prefix& b) const noexcept {
  const auto key = [](const Prefix& prefix) {
    const std::uint8_t* const bytes = prefix.address.bytes.data();
    return std::tuple(prefix.address.family, __builtin_bswap64(load<std::uint64_t>(bytes)),
                      __builtin_bswap64(load<std::uint64_t>(bytes + 8)), prefix.length);
  };
  return key(a) < key(b);
}

template <typename Condition>
bool Rib::remove_if(Entry& entry, const Condition& condition) {
  const std::size_t before = entry.candidates.size();
  for (auto each = entry.candidates.begin(); each != entry.candidates.end();) {
    if (condition(*each)) {
      groups_.release(each->group);
      each = entry.candidates.erase(each);
    } else {
      ++each;
    }
  }
  return entry.candidates.size() != before;
}

template <typename Visit>
void Rib::for_each_cover(const Prefix& prefix, const Visit& visit) const {
  const auto& in_use = in_use_[static_cast<std::size_t>(prefix.address.family)];
  for (std::uint8_t length = prefix.length; length-- > 0;) {
    const auto found = in_use[length] != 0 ? entries_.find(Prefix{prefix.address, length}.network())
                                           : entries_.end();
    if (found != entries_.end() && found->second.in_use && !visit(*found)) {
      return;
    }
  }
}

void Rib::add(const KernelRoute& route, Placement placement) {
  if (is_never_routed(route.to)) {
    return;
  }
  const std::scoped_lock lock(lock_);
  const auto found = entries_.try_emplace(route.to).first;
  Entry& entry = found->second;
  const Candidate added{groups_.acquire(route.target), route.metric, syncs_};
  const auto is_rival = [&](const Candidate& each) { return each.rank() == added.rank(); };
  const bool joins = joins_others(route.to, route.target);
  const auto is_alike = [&](const Candidate& each) {
    return is_rival(each) && joins == joins_others(route.to, each.group->first);
  };
  // The kernel tells of all the joined next hops, whichever of them is new.
  const bool replaces = placement == Placement::instead;
  auto& candidates = entry.candidates;
  auto place = joins || replaces ? std::ranges::find_if(candidates, is_alike) : candidates.end();
  place =
      place == candidates.end() && replaces ? std::ranges::find_if(candidates, is_rival) : place;
  if (place != candidates.end() && (placement != Placement::in_order || place->sync == syncs_)) {
    groups_.release(std::exchange(*place, added).group);
  } else {
    const auto goes_before = [&](const Candidate& each) {
      return is_rival(each) ? placement == Placement::last ||
                                  (placement == Placement::in_order && each.sync == syncs_)
                            : each.rank() < added.rank();
    };
    candidates.insert(std::ranges::find_if_not(candidates, goes_before), added);
  }
  bool kept = false;
  remove_if(entry, [&](const Candidate& each) {
    if (each.group == added.group && is_rival(each) && each.sync == syncs_) {
      return std::exchange(kept, true);
    }
    return is_rival(each) && (placement == Placement::alone || (joins && is_alike(each)) ||
                              is_same_route(each.group->first, route.target));
  });
  install(found);
}

void Rib::remove(const KernelRoute& route) {
  const std::scoped_lock lock(lock_);
  const auto found = entries_.find(route.to);
  if (found == entries_.end()) {
    return;
  }
  remove_if(found->second, [&](Candidate& each) {
    if (each.metric != route.metric) {
      return false;
    }
    if (!joins_others(route.to, route.target) || !joins_others(route.to, each.group->first)) {
      return is_same_route(each.group->first, route.target);
    }
    KernelTarget rest = each.group->first;
    for (const KernelHop& gone : route.target.hops) {
      std::erase_if(rest.hops, [&](const KernelHop& hop) { return hop.same_way(gone); });
    }
    groups_.release(std::exchange(each.group, groups_.acquire(rest)));
    return rest.hops.empty();
  });
  install(found);
}

Rib::Entries::iterator Rib::install(Entries::iterator found) {
  const Prefix& prefix = found->first;
  Entry& entry = found->second;
  const auto best = std::ranges::find_if(entry.candidates, [](const Candidate& each) {
    return each.group->first.type != RouteType::unicast || !each.group->second.next_hops.empty();
  });
  const std::optional<Candidate> before = std::exchange(entry.in_use, std::nullopt);
  const bool wanted = best != entry.candidates.end();
  if (const auto place = wanted ? groups_.place_of(best->group) : std::nullopt;
      place && ((before && before->group == best->group) || fib_.set(prefix, *place))) {
    entry.in_use = *best;
    ++best->group->second.users;
    ++in_use_like(prefix);
  } else if (before) {
    Fib::Match cover{0};
    for_each_cover(prefix, [&](const Entries::value_type& each) {
      cover = Fib::Match::of(each.first.length,
                             groups_.place_of(each.second.in_use.value().group).value());
      return false;
    });
    fib_.erase(prefix, cover);
  }
  if (before) {
    groups_.release(before->group);
    --in_use_like(prefix);
  }
  refused_ -= entry.refused ? 1 : 0;
  entry.refused = wanted && !entry.in_use;
  refused_ += entry.refused ? 1 : 0;
  return entry.candidates.empty() ? entries_.erase(found) : std::next(found);
}

void Rib::begin_sync() {
  const std::scoped_lock lock(lock_);
  ++syncs_;
}

void Rib::sweep(Family family) {
  const std::scoped_lock lock(lock_);
  for (auto each = entries_.begin(); each != entries_.end();) {
    const bool changed =
        each->first.address.family == family &&
        remove_if(each->second, [&](const Candidate& route) { return route.sync != syncs_; });
    each = changed ? install(each) : std::next(each);
  }
}

void Rib::reclaim() {
  const std::scoped_lock lock(lock_);
  groups_.reclaim();
}

bool Rib::uses_interface(int interface) const {
  const std::scoped_lock lock(lock_);
  return std::ranges::any_of(groups_.all(), [&](const auto& group) {
    return std::ranges::count(group.first.hops, interface, &KernelHop::interface) != 0;
  });
}

bool Rib::uses_object(std::uint32_t object) const {
  const std::scoped_lock lock(lock_);
  return std::ranges::any_of(groups_.all(),
                             [&](const auto& group) { return group.first.object == object; });
}

std::vector<RouteRow> Rib::rows(const RouteQuery& query) const {
  const std::scoped_lock lock(lock_);
  std::vector<RouteRow> rows;
  const auto add_row = [&](const Entries::value_type& each) {
    if (const std::optional<Candidate>& route = each.second.in_use;
        route && each.first > query.after) {
      const auto& [target, group] = *route->group;
      RouteSpec spec{each.first, group.next_hops, target.type};
      spec.next_hops.erase(std::unique(spec.next_hops.begin(), spec.next_hops.end()),
                           spec.next_hops.end());
      rows.push_back({std::move(spec), RouteOrigin::kernel, target.protocol, route->metric});
    }
    return true;
  };
  if (query.prefix) {
    for_each_cover(*query.prefix, add_row);
    std::ranges::reverse(rows);
    rows.resize(std::min(rows.size(), query.most));
  }
  for (auto each = entries_.lower_bound(std::max(query.prefix, query.after).value_or(Prefix{}));
       each != entries_.end() && rows.size() < query.most && query.admits(each->first); ++each) {
    add_row(*each);
  }
  return rows;
}

void Rib::count(RouteCounts& counts) const {
  const std::scoped_lock lock(lock_);
  for (const Family family : {Family::ipv4, Family::ipv6}) {
    const auto& by_length = in_use_[static_cast<std::size_t>(family)];
    counts.of(RouteOrigin::kernel, family) =
        std::accumulate(by_length.begin(), by_length.end(), std::size_t{0});
  }
  counts.refused = refused_;
  counts.syncs = syncs_;
}

void Rib::attach(Tables& tables) {
  const std::scoped_lock lock(lock_);
  groups_.attach(tables);
}

void Rib::detach(const Tables& tables) {
  const std::scoped_lock lock(lock_);
  groups_.detach(tables);
}

}  // namespace fairway::net
