#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "net/spec.hpp"
#include "sched/spec.hpp"

namespace fairway::config {

struct Device {
  enum class Kind : std::uint8_t { pci, af_packet, af_xdp, tap, memif, dpdk };

  Kind kind = Kind::dpdk;
  /// The PCI address in full, the interface, the socket's path, or DPDK's name for the device.
  std::string name;
  /// What followed the first comma, for the driver: "key=value,key=value".
  std::string arguments;
  /// As the file has it.
  std::string text;
};

/// The link from the Fairway router that a port faces. It sizes AMES's headroom.
struct Peer {
  Time latency{};
  std::optional<Time> reaction;
  /// At which the neighbour sends. Absent: at which this port does.
  std::optional<Rate> rate;
};

inline constexpr std::size_t kShortestKey = 16;

struct Peering {
  /// At most one is not empty.
  std::string key;
  std::string key_file;
  Time interval = sched::kDefaultInterval;
};

struct Port {
  Device device;
  /// Descriptors in each of the device's queues.
  std::optional<std::uint16_t> rx_descriptors;
  std::optional<std::uint16_t> tx_descriptors;
  /// Whether pause frames are sent and obeyed. Absent: off on a shaped NIC, and else as it is.
  std::optional<bool> flow_control;
  /// Absent on an unshaped port.
  std::optional<sched::EgressSpec> egress;
  std::optional<Peer> peer;
  /// Inline: while it has no carrier, its partner's link is kept down.
  bool pass_carrier = false;
};

/// CPU numbers. An empty list leaves that stage on the first core named, or on any one core.
struct Cores {
  enum class Idle : std::uint8_t { sleep, poll };

  std::vector<unsigned> rx;
  std::vector<unsigned> scheduler;
  std::vector<unsigned> tx;
  Idle idle = Idle::sleep;
};

struct Eal {
  /// Absent: use hugepages if there are enough.
  std::optional<bool> hugepages;
  /// Absent: worked out from the configuration.
  std::optional<Bytes> memory;
  /// How many mbufs reloads may add to the pool. Absent: as suits the devices.
  std::optional<std::uint32_t> spare_mbufs;
  /// Handed to DPDK after Fairway's own.
  std::vector<std::string> arguments;
};

/// By port name: rates that stand in for those of a file's links, to which their trees are fitted.
using LinkRates = std::map<std::string, Rate>;

inline constexpr const char* kDefaultControlSocket = "/run/fairway/control";

/// A whole configuration file, checked and admitted.
struct Config {
  /// By `PortId`, like `router.interfaces`, which has each port's name and addresses.
  std::vector<Port> ports;
  net::RouterSpec router;
  Peering peering;
  Cores cores;
  Eal eal;
  std::string control_socket = kDefaultControlSocket;
  /// The folder in which the changes of `fairway class` are kept.
  std::optional<std::string> state_folder;
  /// "ADDRESS:PORT", with an IPv6 address in brackets. Absent when metrics are off.
  std::optional<std::string> metrics_listen = "127.0.0.1:9464";
  /// How many classes of each port have series. Absent: all have the basic ones.
  std::optional<std::uint32_t> metrics_max_classes;
};

}  // namespace fairway::config
