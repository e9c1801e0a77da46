#pragma once

#include <bitset>
#include <map>
#include <mutex>
#include <thread>

#include "dataplane/host/interface.hpp"
#include "net/router.hpp"

namespace fairway::dataplane {

/// The taps of all ports that have a `host_interface`, and of their VLANs.
class HostInterfaces {
 public:
  /// Whether the configuration has any.
  static bool wanted(const net::RouterSpec& spec);

  explicit HostInterfaces(const net::RouterSpec& spec);
  HostInterfaces(const HostInterfaces&) = delete;
  HostInterfaces& operator=(const HostInterfaces&) = delete;
  ~HostInterfaces();

  // A change, in this order.

  /// Makes the taps that are new, or throws.
  void prepare(const net::RouterSpec& spec);
  /// For the slow path's thread.
  void switch_over();
  /// Brings the taps in use up to date, and removes the others. Without the switch, that undoes
  /// `prepare`.
  void conclude();

  /// For any thread but a packet thread.
  void set_carrier(PortId port, bool up);
  /// By the kernel's index for the tap.
  [[nodiscard]] std::map<int, net::LinkId> links() const;

  // For the slow path's thread.

  /// Readable while the kernel has frames to send.
  [[nodiscard]] int descriptor() const { return poller_.get(); }
  /// Gives the router a burst from each tap that has frames.
  void poll(net::Router& router);
  bool write(net::LinkId link, std::span<const std::uint8_t> frame) const;

 private:
  struct Tap {
    std::shared_ptr<HostInterface> device;
    HostInterface::Settings settings;
  };

  static void remove(std::map<net::LinkId, Tap> taps);
  void prepare_tap(const net::InterfaceSpec& port, net::LinkId link,
                   HostInterface::Settings settings);
  /// Mends what others do to the taps: one that was down has lost its IPv6 addresses, and udev may
  /// give a new one a MAC of its own.
  void watch(const std::stop_token& stop);

  Netlink netlink_;
  Netlink notices_;
  Netlink repairs_;
  FileDescriptor poller_;
  std::vector<std::uint8_t> frame_;
  /// The slow path reads `in_use_` without it, since no other thread changes that.
  mutable std::mutex lock_;
  std::map<net::LinkId, Tap> in_use_;
  /// The next, or after the switch the last.
  std::map<net::LinkId, Tap> others_;
  std::bitset<kMaxPorts> carriers_;
  std::jthread watcher_;
};

}  // namespace fairway::dataplane
