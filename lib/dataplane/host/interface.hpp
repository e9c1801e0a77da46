#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "dataplane/host/netlink.hpp"
#include "dataplane/runtime/system.hpp"
#include "net/address.hpp"

namespace fairway::dataplane {

/// A tap by which the kernel uses one of the router's links. It is gone when the router is, however
/// that ends.
class HostInterface {
 public:
  struct Settings {
    std::uint16_t mtu = 0;
    std::vector<net::Prefix> addresses;

    friend bool operator==(const Settings&, const Settings&) = default;
  };

  /// Down at first, and without carrier. This and `configure` throw what the operator should read.
  HostInterface(std::string name, net::MacAddress mac, Netlink& netlink);

  /// Also brings it up.
  void configure(const Settings& settings, Netlink& netlink);
  /// Gives back the MAC and the addresses that it should have. For any thread.
  void restore(Netlink& netlink) const;
  void set_carrier(bool up) const;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] int descriptor() const { return file_.get(); }
  [[nodiscard]] int index() const { return index_; }

 private:
  void check(int error, std::string_view step, std::string_view remedy = "") const;
  int set_mac(Netlink& netlink) const;
  void set_ipv6_options() const;
  int change_address(std::uint16_t type, const net::Prefix& own, Netlink& netlink) const;

  std::string name_;
  net::MacAddress mac_;
  FileDescriptor file_;
  int index_ = 0;
  mutable std::mutex settings_lock_;
  Settings settings_;
};

}  // namespace fairway::dataplane
