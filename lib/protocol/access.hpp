#pragma once

#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

#include "core/peering_state.hpp"
#include "protocol/messages.hpp"

namespace fairway::protocol {

/// The access gateway's part, for the flows that enter the network by one link: which links each
/// crosses, and so its quota (the regulation paper's equation 9).
class Access {
 public:
  Access(PeeringState& peering_state, Time interval)
      : peering_state_(&peering_state), lifetime_(kLifetimeIntervals * interval) {}

  /// Goes on with the same paths, for another scheduler of the same link.
  void move_to(PeeringState& peering_state, Time interval);

  /// A probe of this router's own has come back.
  void learn(const Probe& probe, Time now);
  void hear(const LinkState& state);
  /// Forgets the flows whose probes have stopped.
  void age(Time now);

  [[nodiscard]] std::size_t flows() const { return paths_of_.size(); }

 private:
  static constexpr int kLifetimeIntervals = 16;

  /// A class on a link.
  using ClassOnLink = std::pair<LinkId, std::uint32_t>;
  struct Path {
    std::vector<ClassOnLink> hops;
    Time learnt_at;
  };
  struct ClassState {
    Rate share;
    std::vector<std::uint32_t> flows;
  };

  void grant(std::uint32_t flow, const Path& path);
  void list_flows();

  PeeringState* peering_state_;
  Time lifetime_;
  std::unordered_map<std::uint32_t, Path> paths_of_;
  std::map<ClassOnLink, ClassState> classes_;
};

}  // namespace fairway::protocol
