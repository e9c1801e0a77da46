#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/drop_reason.hpp"
#include "core/label.hpp"
#include "core/packet.hpp"
#include "net/route/rows.hpp"
#include "net/spec.hpp"

struct rte_mbuf;
struct rte_mempool;

namespace fairway::net {

class LivePort;
class Rib;

/// Where routed frames go, a batch at a time. It takes the mbufs over.
class Output {
 public:
  virtual ~Output() = default;
  /// At most `kBurst` frames, ready for the wire, each with its leaf on `port`.
  virtual void send(PortId port, std::span<const Packet> packets) noexcept = 0;
};

class SlowPathOutput : public Output {
 public:
  /// An ARP or ND frame, or a wire's keep-alive, which bypasses the classes.
  virtual void send_control(PortId port, rte_mbuf* frame) noexcept = 0;
  /// The same for a control frame to a peer, or a routing protocol's, under a limit of its own.
  virtual void send_to_peer(PortId port, rte_mbuf* frame) noexcept = 0;
  /// Copies an untagged frame to the link's host interface. Returns whether that took it.
  virtual bool send_to_kernel(LinkId link, std::span<const std::uint8_t> frame) = 0;
  /// A control frame from a peer, from after its EtherType. Returns why it is rejected, if it is.
  virtual std::optional<DropReason> hear_peer(PortId port,
                                              std::span<const std::uint8_t> message) = 0;
};

/// One RX core's way through the router.
class Forwarder {
 public:
  virtual ~Forwarder() = default;

  /// Takes over at most `kBurst` frames: each is sent, dropped, or left for the host.
  /// Returns whether any was left for the host, whose thread then needs waking.
  virtual bool forward(PortId port, std::span<rte_mbuf* const> frames, Time now,
                       Output& output) noexcept = 0;
  /// Says that this core holds nothing from the shared tables. Call it on every poll, idle or not.
  virtual void quiesce() noexcept = 0;
};

/// Totals for one port. Over all ports, once nothing is in flight:
/// frames taken over + generated = frames handed to an `Output` + consumed + dropped + held.
struct PortTotals {
  /// Frames that ended here on purpose: ARP, ND, echo requests, packets replaced by fragments.
  std::uint64_t consumed = 0;
  /// Frames made here: ARP, ND, ICMP, fragments.
  std::uint64_t generated = 0;
  /// Frames that wait for a neighbour.
  std::uint64_t held = 0;
  /// By `DropReason`.
  std::array<std::uint64_t, kDropReasons.size()> dropped{};
};

struct NeighborRow {
  PortId port = 0;
  IpAddress address;
  std::optional<MacAddress> mac;
  std::string state;
  VlanId vlan = 0;
};

/// Everything at the IP layer: the tables, a forwarder for each RX core, and the host, which is the
/// slow path (ARP, ND, ICMP, options, fragmentation). Needs a running EAL.
class Router {
 public:
  /// The most mbufs that a router with this many forwarders keeps at once.
  static std::uint32_t mbufs_needed(std::size_t forwarders);
  /// The DPDK heap that its tables take, at most.
  static Bytes memory_needed(const RouterSpec& spec);

  /// Frames are single mbufs from `pool`, which must outlive the router.
  Router(const RouterSpec& spec, rte_mempool* pool, std::size_t forwarders);
  ~Router();

  Forwarder& forwarder(std::size_t index);
  /// Only if it was built with a `kernel_table`.
  Rib& rib();

  /// One thread calls these. `poll_slow_path` does the waiting work, and returns when to call it
  /// again if no forwarder asks earlier.
  Time poll_slow_path(Time now, SlowPathOutput& output);
  void set_link(PortId port, bool up, Time now);
  /// For the same thread, once it has called `poll_slow_path`, and from within that too.
  void send_to_peer(PortId port, std::span<const std::uint8_t> message);
  /// A frame from the link's host interface, with at least an Ethernet header.
  void send_for_kernel(LinkId link, std::span<const std::uint8_t> frame);
  [[nodiscard]] std::optional<PortId> port_for(const FlowName& flow) const;
  /// Drops all that the host holds, once the forwarders have stopped.
  void purge();

  // A change of tables, in this order. Learnt neighbours and waiting packets stay. Each thread
  // switches when it likes: what it sends from then on has the new tables' classes.

  /// Builds the tables of `spec`, which has the same ports as `current`, on any thread.
  void prepare(const RouterSpec& current, const RouterSpec& spec);
  /// For the host's thread: asks for the new gateways, and returns whether all have answered.
  bool resolve_gateways(Time now, SlowPathOutput& output);
  /// For the host's thread, and then for each forwarder's.
  void switch_slow_path(Time now, SlowPathOutput& output);
  void switch_forwarder(std::size_t index) noexcept;
  /// Frees the tables that are not in use, once all threads have switched, or none.
  void conclude();

  /// For the thread that changes the tables, between two such changes.
  LivePort& live_port(PortId port);

  /// Any thread may ask; for the routes, not while the host switches.
  /// The `flow_hash` that a forwarder gives such a frame, where its port hashes flows.
  [[nodiscard]] std::uint32_t flow_hash(const Packet& packet, FlowsBy by) const noexcept;
  [[nodiscard]] PortTotals totals(PortId port) const;
  [[nodiscard]] std::vector<RouteRow> routes(const RouteQuery& query = {}) const;
  [[nodiscard]] RouteCounts route_counts() const;
  [[nodiscard]] std::vector<NeighborRow> neighbors() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

/// Writes ECN's "congestion experienced" into a frame that a forwarder sent.
void mark_congested(rte_mbuf* frame) noexcept;
/// Writes a code point into a frame that holds a sound IP packet.
void set_dscp(rte_mbuf* frame, std::uint8_t dscp) noexcept;

/// Whether a received TCP or UDP frame holds only the pseudo-header's sum, as when the sender left
/// the checksum to an offload that never ran. Slow: for a sample of frames.
bool has_unfinished_checksum(const rte_mbuf* frame) noexcept;

}  // namespace fairway::net
