#include "net/route/hop_groups.hpp"

#include <algorithm>
#include <numeric>

namespace fairway::net {
namespace {

std::vector<NextHopSpec> usable_next_hops(std::vector<KernelHop> hops) {
  // Only gateways can stand in for each other.
  const bool has_gateway =
      std::ranges::any_of(hops, [](const KernelHop& hop) { return hop.link && hop.via; });
  std::erase_if(hops, [&](const KernelHop& hop) { return !hop.link || (has_gateway && !hop.via); });
  hops.resize(std::min(hops.size(), has_gateway ? kMaxNextHops : 1));
  std::size_t unit = 0;
  std::size_t total = 0;
  for (const KernelHop& hop : hops) {
    unit = std::gcd(unit, hop.weight);
    total += hop.weight;
  }
  std::vector<NextHopSpec> next_hops;
  for (const KernelHop& hop : hops) {
    const std::size_t times = total <= kMaxNextHops * unit
                                  ? hop.weight / unit
                                  : 1 + hop.weight * (kMaxNextHops - hops.size()) / total;
    const LinkId link = hop.link.value_or(LinkId{});
    next_hops.insert(next_hops.end(), times, {link.port, hop.via, link.vlan});
  }
  return next_hops;
}

}  // namespace

HopGroups::Handle HopGroups::acquire(const KernelTarget& target) {
  const auto [handle, fresh] = groups_.try_emplace(target);
  if (fresh && target.type == RouteType::unicast) {
    handle->second.next_hops = usable_next_hops(target.hops);
  }
  ++handle->second.users;
  return handle;
}

void HopGroups::release(Handle handle) {
  if (--handle->second.users != 0) {
    return;
  }
  if (handle->second.place != 0) {
    retired_.add(std::move(handle->second));
  }
  groups_.erase(handle);
}

std::optional<std::uint32_t> HopGroups::place_of(Handle handle) {
  if (handle->first.type != RouteType::unicast) {
    return Tables::place_of(handle->first.type);
  }
  Group& group = handle->second;
  if (group.place != 0) {
    return group.place;
  }
  reclaim();
  std::vector<std::uint32_t>& free = free_places_[group.next_hops.size()];
  if (const std::size_t size = Tables::places_for(group.next_hops);
      free.empty() && unused_place_ + size <= Tables::kFirstLearnt + Tables::kLearntPlaces) {
    free.push_back(std::exchange(unused_place_, unused_place_ + size));
  }
  if (free.empty() || !pin(group)) {
    return std::nullopt;
  }
  group.place = free.back();
  free.pop_back();
  for (Tables* const tables : tables_) {
    tables->write_hops(group.place, group.next_hops, group.slots);
  }
  return group.place;
}

void HopGroups::reclaim() {
  retired_.reclaim([this](Group& group) {
    unpin(group);
    free_places_[group.next_hops.size()].push_back(group.place);
  });
}

void HopGroups::attach(Tables& tables) {
  tables_.push_back(&tables);
  for (const auto& [target, group] : groups_) {
    if (group.place != 0) {
      tables.write_hops(group.place, group.next_hops, group.slots);
    }
  }
}

bool HopGroups::pin(Group& group) {
  for (const NextHopSpec& hop : group.next_hops) {
    if (!hop.via) {
      continue;
    }
    const auto slot = pins_.pin(gateway_of(hop), group.next_hops.size() > 1);
    if (!slot) {
      unpin(group);
      return false;
    }
    group.slots.push_back(*slot);
  }
  return true;
}

void HopGroups::unpin(Group& group) {
  for (; !group.slots.empty(); group.slots.pop_back()) {
    pins_.unpin(gateway_of(group.next_hops[group.slots.size() - 1]), group.next_hops.size() > 1);
  }
}

}  // namespace fairway::net
