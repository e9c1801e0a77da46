#pragma once

#include <optional>
#include <string>

#include "dataplane/host/netlink.hpp"

namespace fairway::dataplane {

/// Keeps an interface's frames from the kernel's own stack. Packet sockets come earlier, and still
/// get them.
class IngressBlock {
 public:
  /// An interface with an address that the block would cut off: the interface itself, or a VLAN,
  /// bond or bridge that depends on it. What the kernel gave itself for IPv6 does not count.
  static std::optional<std::string> victim(int interface);

  /// Throws a `std::system_error` if the kernel refuses.
  explicit IngressBlock(int interface);
  IngressBlock(const IngressBlock&) = delete;
  IngressBlock& operator=(const IngressBlock&) = delete;
  ~IngressBlock();

 private:
  [[nodiscard]] Netlink::Request filter(std::uint16_t type, std::uint16_t flags) const;

  int interface_;
  Netlink netlink_;
};

}  // namespace fairway::dataplane
