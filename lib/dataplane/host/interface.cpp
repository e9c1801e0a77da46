#include "dataplane/host/interface.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <net/if.h>
#include <sys/ioctl.h>

// After the C library's, whose definitions the kernel's then leave out.
#include <linux/if_tun.h>
#include <linux/ip.h>
#include <linux/rtnetlink.h>

#include <algorithm>
#include <cstring>
#include <fstream>

namespace fairway::dataplane {
namespace {

Netlink::Request link_request(int index, unsigned flags_to_set = 0) {
  return {RTM_NEWLINK, 0, ifinfomsg{AF_UNSPEC, 0, 0, index, flags_to_set, flags_to_set}};
}

/// By netlink, since /proc/sys is read-only under systemd.
int set_ipv4_options(int index, Netlink& netlink) {
  // A reply may come by another link than its request left by.
  constexpr std::uint32_t kLoose = 2;
  Netlink::Request request = link_request(index);
  nlattr* const families = mnl_attr_nest_start(request.get(), IFLA_AF_SPEC);
  nlattr* const family = mnl_attr_nest_start(request.get(), AF_INET);
  nlattr* const options = mnl_attr_nest_start(request.get(), IFLA_INET_CONF);
  mnl_attr_put_u32(request.get(), IPV4_DEVCONF_RP_FILTER, kLoose);
  mnl_attr_put_u32(request.get(), IPV4_DEVCONF_PROMOTE_SECONDARIES, 1);
  mnl_attr_put_u32(request.get(), IPV4_DEVCONF_ARP_IGNORE, 1);
  for (nlattr* const nest : {options, family, families}) {
    mnl_attr_nest_end(request.get(), nest);
  }
  return netlink.ask(request);
}

/// The router gives it the link-local address, which then needs no check for duplicates.
void make_no_ipv6_address(int index, Netlink& netlink) {
  Netlink::Request request = link_request(index);
  nlattr* const families = mnl_attr_nest_start(request.get(), IFLA_AF_SPEC);
  nlattr* const family = mnl_attr_nest_start(request.get(), AF_INET6);
  mnl_attr_put_u8(request.get(), IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
  mnl_attr_nest_end(request.get(), family);
  mnl_attr_nest_end(request.get(), families);
  netlink.ask(request);
}

}  // namespace

HostInterface::HostInterface(std::string name, net::MacAddress mac, Netlink& netlink)
    : name_(std::move(name)),
      mac_(mac),
      file_(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC)) {
  const int unopened = file_ ? 0 : errno;
  check(unopened, "open /dev/net/tun",
        unopened == EMFILE ? "Each VLAN's tap takes one: raise `ulimit -n`."
                           : "Run `modprobe tun`, or give the container that device.");
  ifreq tap{};
  name_.copy(tap.ifr_name, IFNAMSIZ - 1);
  tap.ifr_flags = static_cast<short>(IFF_TAP | IFF_NO_PI | IFF_TUN_EXCL);
  const int error = ioctl(file_.get(), TUNSETIFF, &tap) == 0 ? 0 : errno;
  check(error, "create it",
        error == EPERM ? "Run the router as root, or grant it CAP_NET_ADMIN."
                       : "Give `host_interface` a name that no interface has yet.");
  check(ioctl(netlink.descriptor(), SIOCGIFINDEX, &tap) == 0 ? 0 : errno, "find it");
  index_ = tap.ifr_ifindex;
  set_carrier(false);
  check(set_mac(netlink), "give it the port's MAC");
  check(set_ipv4_options(index_, netlink), "set its IPv4 options");
  set_ipv6_options();
  make_no_ipv6_address(index_, netlink);
}

int HostInterface::set_mac(Netlink& netlink) const {
  Netlink::Request request = link_request(index_);
  mnl_attr_put(request.get(), IFLA_ADDRESS, mac_.bytes.size(), mac_.bytes.data());
  return netlink.ask(request);
}

// Netlink has no way to these. Where /proc/sys is read-only, the machine's defaults hold.
void HostInterface::set_ipv6_options() const {
  const std::string folder = "/proc/sys/net/ipv6/conf/" + name_;
  std::ofstream(folder + "/disable_ipv6") << 0;
  std::ofstream(folder + "/accept_ra") << 0;
  const auto read = [&](const char* option) {
    int value = 0;
    std::ifstream(folder + option) >> value;
    return value;
  };
  if (read("/accept_ra") > read("/forwarding")) {
    log(
        fmt::format("host interface {}: the kernel will obey router advertisements from this link. "
                    "Set the sysctl net.ipv6.conf.default.accept_ra to 0.",
                    name_));
  }
}

void HostInterface::configure(const Settings& settings, Netlink& netlink) {
  const std::scoped_lock lock(settings_lock_);
  if (settings == settings_) {
    return;
  }
  Netlink::Request request = link_request(index_, IFF_UP);
  mnl_attr_put_u32(request.get(), IFLA_MTU, settings.mtu);
  check(netlink.ask(request), "bring it up");
  // The kernel drops a link's IPv4 routes with its last address, so the new ones come first.
  for (const net::Prefix& own : settings.addresses) {
    if (own.address.family == net::Family::ipv4) {
      change_address(RTM_NEWADDR, own, netlink);
    }
  }
  for (const net::Prefix& own : std::exchange(settings_, settings).addresses) {
    if (std::ranges::count(settings.addresses, own) == 0) {
      change_address(RTM_DELADDR, own, netlink);
    }
  }
  const auto is_routable_ipv6 = [](const net::Prefix& own) {
    return own.address.family == net::Family::ipv6 && !own.address.link_local();
  };
  for (const net::Prefix& own : settings.addresses) {
    const int error = change_address(RTM_NEWADDR, own, netlink);
    // A machine without IPv6 can still serve a link that has only IPv4.
    if (!own.address.link_local() || std::ranges::any_of(settings.addresses, is_routable_ipv6)) {
      check(error == EEXIST ? 0 : error, "give it the address " + own.text(),
            error == EACCES ? "Set the sysctl net.ipv6.conf.default.disable_ipv6 to 0." : "");
    }
  }
}

// What is right already causes no notice, which would call this again.
void HostInterface::restore(Netlink& netlink) const {
  if (ifreq tap{}; ioctl(file_.get(), SIOCGIFHWADDR, &tap) == 0 &&
                   std::memcmp(tap.ifr_hwaddr.sa_data, mac_.bytes.data(), mac_.bytes.size()) != 0) {
    set_mac(netlink);
  }
  const std::scoped_lock lock(settings_lock_);
  for (const net::Prefix& own : settings_.addresses) {
    change_address(RTM_NEWADDR, own, netlink);
  }
}

int HostInterface::change_address(std::uint16_t type, const net::Prefix& own,
                                  Netlink& netlink) const {
  const bool is_ipv4 = own.address.family == net::Family::ipv4;
  ifaddrmsg header{};
  header.ifa_family = is_ipv4 ? AF_INET : AF_INET6;
  header.ifa_prefixlen = own.length;
  header.ifa_flags = is_ipv4 ? 0 : IFA_F_NODAD;
  header.ifa_index = index_;
  Netlink::Request request(type, type == RTM_NEWADDR ? NLM_F_CREATE | NLM_F_EXCL : 0, header);
  for (const std::uint16_t attribute : {IFA_LOCAL, IFA_ADDRESS}) {
    mnl_attr_put(request.get(), attribute, own.address.bits() / 8, own.address.bytes.data());
  }
  return netlink.ask(request);
}

// Taking it down instead would cost it its IPv6 addresses.
void HostInterface::set_carrier(bool up) const {
  int on = up ? 1 : 0;
  ioctl(file_.get(), TUNSETCARRIER, &on);
}

void HostInterface::check(int error, std::string_view step, std::string_view remedy) const {
  if (error != 0) {
    throw std::runtime_error(fmt::format("host interface {}: cannot {}: {}.{}{}", name_, step,
                                         error_text(error), remedy.empty() ? "" : " ", remedy));
  }
}

}  // namespace fairway::dataplane
