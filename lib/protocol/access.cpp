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
  std::vector<Lane> lanes;
  for (const Probe::Hop& hop : probe.hops) {
    const Lane& lane = lanes.emplace_back(hop.link, probe.class_code);
    ClassState& state = lanes_[lane];
    state.share = std::min(hop.share, kMaxRate);
    if (std::find(path.lanes.begin(), path.lanes.end(), lane) == path.lanes.end()) {
      state.flows.push_back(probe.flow);
    }
  }
  path = {std::move(lanes), now};
  grant(probe.flow, path);
}

void Access::hear(const LinkState& state) {
  for (const LinkState::ClassShare& share : state.shares) {
    const auto lane = lanes_.find({state.link, share.class_code});
    if (lane == lanes_.end()) {
      continue;
    }
    lane->second.share = std::min(share.share, kMaxRate);
    for (const std::uint32_t flow : lane->second.flows) {
      grant(flow, paths_of_.at(flow));
    }
  }
}

void Access::grant(std::uint32_t flow, const Path& path) {
  Grant least{UINT16_MAX, 0};
  for (std::size_t hop = 0; hop < path.lanes.size(); ++hop) {
    if (const std::uint16_t label = rate_label(lanes_.at(path.lanes[hop]).share);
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

/// Afresh, so that a lane lists no flow that has gone or moved.
void Access::list_flows() {
  for (auto& [lane, state] : lanes_) {
    state.flows.clear();
  }
  for (const auto& [flow, path] : paths_of_) {
    for (const Lane& lane : path.lanes) {
      lanes_.at(lane).flows.push_back(flow);
    }
  }
  std::erase_if(lanes_, [](const auto& entry) { return entry.second.flows.empty(); });
}

}  // namespace fairway::protocol
