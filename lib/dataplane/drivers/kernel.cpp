#include "dataplane/drivers/kernel.hpp"

#include <fmt/format.h>
#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstring>

namespace fairway::dataplane {

FileDescriptor KernelDriver::control_socket() {
  return FileDescriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
}

bool KernelDriver::has_capability(int number) {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets.at(number / 32).effective >> (number % 32) & 1) != 0;
}

void KernelDriver::require(std::initializer_list<Capability> capabilities) const {
  std::vector<const char*> missing;
  for (const Capability& capability : capabilities) {
    if (!has_capability(capability.number)) {
      missing.push_back(capability.name);
    }
  }
  if (!missing.empty()) {
    fail(
        fmt::format("this process lacks the privilege to open the device. Run it as root (sudo), "
                    "or grant it {}; under systemd, `man fairway` says how.",
                    fmt::join(missing, ", ")));
  }
}

bool KernelDriver::exists() const {
  return if_nametoindex(request_.device.name.c_str()) != 0;
}

bool KernelDriver::control(unsigned long command, ifreq& request) const {
  request_.device.name.copy(request.ifr_name, IFNAMSIZ - 1);
  return ioctl(socket_.get(), command, &request) == 0;
}

bool KernelDriver::ethtool(void* command) const {
  ifreq request{};
  request.ifr_data = static_cast<char*>(command);
  return control(SIOCETHTOOL, request);
}

int KernelDriver::set_link(std::uint16_t /*device*/, bool up) {
  ifreq request{};
  if (!control(SIOCGIFFLAGS, request)) {
    return -errno;
  }
  request.ifr_flags = static_cast<short>((request.ifr_flags & ~IFF_UP) | (up ? IFF_UP : 0));
  return control(SIOCSIFFLAGS, request) ? 0 : -errno;
}

bool KernelDriver::carrier(std::uint16_t /*device*/) const {
  // The flag follows the carrier up to a second late, so the driver is asked first.
  if (ethtool_value link{ETHTOOL_GLINK, 0}; ethtool(&link)) {
    return link.data != 0;
  }
  ifreq request{};
  return control(SIOCGIFFLAGS, request) && (request.ifr_flags & IFF_RUNNING) != 0;
}

BorrowedInterface::BorrowedInterface(DeviceRequest request) : KernelDriver(std::move(request)) {
  ifreq address{};
  if (!exists() || !control(SIOCGIFHWADDR, address)) {
    fail(
        fmt::format("there is no interface {} in this network namespace. `ip link` lists those "
                    "there are: name one of them, or create it first.",
                    request_.device.name));
  }
  if (address.ifr_hwaddr.sa_family != ARPHRD_ETHER) {
    fail(
        fmt::format("{} is not an Ethernet interface. Name one that `ip link` shows as link/ether.",
                    request_.device.name));
  }
  default_argument("iface", request_.device.name);
}

BorrowedInterface::~BorrowedInterface() {
  if (mtu_to_restore_) {
    ifreq request{};
    request.ifr_mtu = *mtu_to_restore_;
    control(SIOCSIFMTU, request);
  }
  if (pause_to_restore_) {
    ethtool(&*pause_to_restore_);
  }
}

int BorrowedInterface::set_flow_control(std::uint16_t /*device*/, bool on) {
  ethtool_pauseparam before{ETHTOOL_GPAUSEPARAM, 0, 0, 0};
  if (!ethtool(&before)) {
    return -errno;
  }
  before.cmd = ETHTOOL_SPAUSEPARAM;
  ethtool_pauseparam wanted{before.cmd, on ? before.autoneg : 0, on ? 1U : 0U, on ? 1U : 0U};
  if (!ethtool(&wanted)) {
    return -errno;
  }
  pause_to_restore_ = before;
  return 0;
}

std::uint16_t BorrowedInterface::attach() {
  if (ifreq request{}; control(SIOCGIFMTU, request) && request.ifr_mtu < request_.mtu) {
    mtu_to_restore_ = std::exchange(request.ifr_mtu, request_.mtu);
    if (!control(SIOCSIFMTU, request)) {
      fail(fmt::format("the interface refuses an MTU of {}. Give the port `mtu: {}`.", request_.mtu,
                       *mtu_to_restore_ - request_.inline_room));
    }
  }
  set_link(0, true);
  open_filters();
  return Driver::attach();
}

/// ND needs multicast, and a MAC other than the interface's, or a wire, needs every frame.
void BorrowedInterface::open_filters() {
  membership_ = FileDescriptor(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  packet_mreq membership{};
  membership.mr_ifindex = static_cast<int>(if_nametoindex(request_.device.name.c_str()));
  membership.mr_type =
      request_.mac || request_.is_inline() ? PACKET_MR_PROMISC : PACKET_MR_ALLMULTI;
  if (setsockopt(membership_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &membership,
                 sizeof membership) != 0) {
    fail(fmt::format("cannot receive multicast: {}. {}", error_text(errno), remedy()));
  }
}

std::string BorrowedInterface::remedy() const {
  return "Check the device's arguments, and that no other router has the interface.";
}

}  // namespace fairway::dataplane
