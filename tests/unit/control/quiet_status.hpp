#pragma once

#include "dataplane/capture/capture.hpp"
#include "dataplane/status.hpp"

namespace fairway::control {

/// A router in which nothing has happened. A test overrides what it needs.
class QuietStatus : public dataplane::Status {
 public:
  [[nodiscard]] dataplane::PortStatus port(PortId /*port*/) const override { return {}; }
  [[nodiscard]] sched::LeafCounters leaf(PortId /*port*/, ClassId /*leaf*/) const override {
    return {};
  }
  [[nodiscard]] dataplane::Delays delays(PortId /*port*/, ClassId /*leaf*/) const override {
    return {};
  }
  [[nodiscard]] std::vector<sched::HostCounters> hosts(PortId /*port*/,
                                                       ClassId /*leaf*/) const override {
    return {};
  }
  [[nodiscard]] dataplane::Use pool() const override { return {}; }
  [[nodiscard]] std::unique_ptr<dataplane::Capture> capture(
      const dataplane::CaptureFilter& filter) const override {
    return std::make_unique<dataplane::Capture>(filter, [] { return Time{}; });
  }
  [[nodiscard]] protocol::PortReport peering(PortId /*port*/) const override { return {}; }
  [[nodiscard]] std::vector<dataplane::CoreStatus> cores() const override { return {}; }
  [[nodiscard]] std::vector<net::RouteRow> routes(const net::RouteQuery& /*query*/) const override {
    return {};
  }
  [[nodiscard]] net::RouteCounts route_counts() const override { return {}; }
  [[nodiscard]] std::vector<net::NeighborRow> neighbors() const override { return {}; }
};

}  // namespace fairway::control
