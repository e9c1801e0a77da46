#include "protocol/access.hpp"

#include <algorithm>

namespace fairway::protocol {

void Access::move_to(PeeringState& peering_state, Time interval) {
  peering_state_ = &peering_state;
  lifetime_ = kLifetimeIntervals * interval;
  std::erase_if(paths_of_,
                [&](const auto& entry) { return entry.first >= peering_state.grants.size(); });
  list_flows();
}

void Access::learn(const Probe& probe, Time now) {
  if (probe.flow >= peering_state_->grants.size()) {
    return;
  }
  Path& path = paths_of_[probe.flow];
  std::vector<ClassOnLink> hops;
  for (const Probe::Hop& hop : probe.hops) {
    const ClassOnLink& place = hops.emplace_back(hop.link, probe.class_code);
    ClassState& state = classes_[place];
    state.share = std::min(hop.share, kMaxRate);
    if (std::find(path.hops.begin(), path.hops.end(), place) == path.hops.end()) {
      state.flows.push_back(probe.flow);
    }
  }
  path = {std::move(hops), now};
  grant(probe.flow, path);
}

void Access::hear(const LinkState& state) {
  for (const LinkState::ClassShare& share : state.shares) {
    const auto place = classes_.find({state.link, share.class_code});
    if (place == classes_.end()) {
      continue;
    }
    place->second.share = std::min(share.share, kMaxRate);
    for (const std::uint32_t flow : place->second.flows) {
      grant(flow, paths_of_.at(flow));
    }
  }
}

void Access::grant(std::uint32_t flow, const Path& path) {
  Grant least{UINT16_MAX, 0};
  for (std::size_t hop = 0; hop < path.hops.size(); ++hop) {
    if (const std::uint16_t label = rate_label(classes_.at(path.hops[hop]).share);
        label < least.rate_label) {
      least = {label, static_cast<std::uint16_t>(hop + 1)};
    }
  }
  peering_state_->grants[flow].store(least, std::memory_order_relaxed);
}

void Access::age(Time now) {
  std::erase_if(paths_of_,
                [&](const auto& entry) { return now - entry.second.learnt_at > lifetime_; });
  list_flows();
}

/// Afresh, so that a class lists no flow that has gone or moved.
void Access::list_flows() {
  for (auto& [place, state] : classes_) {
    state.flows.clear();
  }
  for (const auto& [flow, path] : paths_of_) {
    for (const ClassOnLink& place : path.hops) {
      classes_.at(place).flows.push_back(flow);
    }
  }
  std::erase_if(classes_, [](const auto& entry) { return entry.second.flows.empty(); });
}

}  // namespace fairway::protocol
