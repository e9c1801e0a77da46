#pragma once

#include <map>
#include <memory>

#include "config/model.hpp"
#include "dataplane/runtime/resource_plan.hpp"
#include "dataplane/status.hpp"

namespace fairway::dataplane {

class Port;
struct Components;

/// The running router: DPDK, the ports, and the threads that move packets.
class DataPlane final : public Status {
 public:
  /// How often to call `tend`.
  static constexpr Time kTendInterval = std::chrono::milliseconds(50);

  /// Forwards from when it returns. The calling thread moves to the spare CPUs.
  DataPlane(const config::Config& config, ResourcePlan resources);
  ~DataPlane() override;

  /// For the thread that made it. Follows the links, and logs what the operator should know.
  void tend();
  /// Stops the threads, drops what waits, closes the ports and logs the totals. Returns whether
  /// every packet and every mbuf is accounted for. Nothing else may be called afterwards.
  bool stop();
  /// How often each thread that handles packets has gone round its loop. Any thread may ask.
  [[nodiscard]] std::vector<std::uint64_t> rounds() const;

  // After an `Edit`, and while nobody asks the `Status`.

  /// Passes on the counts of the classes that have moved or gone. Their ids may then be used again.
  void settle_edits();
  /// From now on the `Status` takes a class's place in `ids` for the `ClassId` that stands there.
  void renumber(PortId port, std::vector<ClassId> ids);

  // With `kernel_routes`, for any thread.
  net::Rib& rib();
  /// By the index of each one's host interface.
  [[nodiscard]] std::map<int, net::LinkId> host_links() const;

  [[nodiscard]] PortStatus port(PortId port) const override;
  [[nodiscard]] sched::LeafCounters leaf(PortId port, ClassId leaf) const override;
  [[nodiscard]] Delays delays(PortId port, ClassId leaf) const override;
  [[nodiscard]] std::vector<sched::HostCounters> hosts(PortId port, ClassId leaf) const override;
  [[nodiscard]] Use pool() const override;
  [[nodiscard]] std::unique_ptr<Capture> capture(const CaptureFilter& filter) const override;
  [[nodiscard]] protocol::PortReport peering(PortId port) const override;
  [[nodiscard]] std::vector<net::RouteRow> routes(const net::RouteQuery& query) const override;
  [[nodiscard]] net::RouteCounts route_counts() const override;
  [[nodiscard]] std::vector<net::NeighborRow> neighbors() const override;
  [[nodiscard]] std::vector<CoreStatus> cores() const override;

 private:
  friend class Edit;
  friend class Reload;

  /// For a port whose link is down.
  void reset(Port& port);

  std::unique_ptr<Components> components_;
};

}  // namespace fairway::dataplane
