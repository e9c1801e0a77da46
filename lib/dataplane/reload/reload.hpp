#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/data_plane.hpp"
#include "dataplane/runtime/mailbox.hpp"

namespace fairway::dataplane {

class Changeover;
class Dispatcher;

/// Takes a running data plane from one configuration to the next, which differs in nothing that
/// needs a restart. One at a time, on a thread that handles no packets.
class Reload {
 public:
  /// Throws an `InputError` if `next` needs more than the router can add. Returns what the operator
  /// should know. It changes nothing.
  static std::vector<std::string> check(const DataPlane& plane, const config::Config& next);

  /// Builds all that `next` needs, beside what is in use. Both must outlive the reload, and the
  /// plane's edits must have been settled and renumbered for `current`. If it throws, or without
  /// `apply`, packets see no change.
  Reload(DataPlane& plane, const config::Config& current, const config::Config& next);
  Reload(const Reload&) = delete;
  Reload& operator=(const Reload&) = delete;
  /// Frees what is no longer in use.
  ~Reload();

  /// Returns when every thread works by `next`. Nobody may ask the plane's `Status` meanwhile.
  void apply() noexcept;

 private:
  void build(const config::Config& current);
  void conclude();
  void resolve_gateways();
  void switch_workers();
  void switch_ring_sets(Dispatcher& dispatcher) const noexcept;
  void relink_peering();

  Components& components_;
  const config::Config& next_;
  /// By `PortId`. Null for a port whose egress stays as it is.
  std::vector<std::unique_ptr<Changeover>> changeovers_;
  std::uint64_t mbufs_ = 0;
  /// For the agent, if it is yet to be started.
  std::optional<protocol::Key> key_;
};

}  // namespace fairway::dataplane
