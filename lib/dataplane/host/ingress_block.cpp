#include "dataplane/host/ingress_block.hpp"

#include <arpa/inet.h>
#include <net/if.h>

// After the C library's, whose definitions the kernel's then leave out.
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <map>
#include <set>
#include <system_error>

namespace fairway::dataplane {
namespace {

/// The interfaces that get their frames from each interface.
std::multimap<int, int> read_uppers(Netlink& netlink) {
  using Attributes = std::map<int, const nlattr*>;
  const mnl_attr_cb_t note = [](const nlattr* attribute, void* found) {
    static_cast<Attributes*>(found)->emplace(mnl_attr_get_type(attribute), attribute);
    return MNL_CB_OK;
  };
  std::multimap<int, int> uppers;
  Netlink::Request request(RTM_GETLINK, 0, ifinfomsg{});
  netlink.ask(request, [&](const nlmsghdr& message) {
    const int index = static_cast<const ifinfomsg*>(mnl_nlmsg_get_payload(&message))->ifi_index;
    Attributes link;
    Attributes details;
    mnl_attr_parse(&message, sizeof(ifinfomsg), note, &link);
    if (link.contains(IFLA_LINKINFO)) {
      mnl_attr_parse_nested(link[IFLA_LINKINFO], note, &details);
    }
    if (link.contains(IFLA_MASTER)) {
      uppers.emplace(index, mnl_attr_get_u32(link[IFLA_MASTER]));
    }
    // A veth's link is the other end of its wire.
    const std::string_view kind =
        details.contains(IFLA_INFO_KIND) ? mnl_attr_get_str(details[IFLA_INFO_KIND]) : "";
    if (link.contains(IFLA_LINK) && !link.contains(IFLA_LINK_NETNSID) && kind != "veth") {
      uppers.emplace(mnl_attr_get_u32(link[IFLA_LINK]), index);
    }
  });
  return uppers;
}

}  // namespace

std::optional<std::string> IngressBlock::victim(int interface) {
  Netlink netlink;
  const std::multimap<int, int> uppers = read_uppers(netlink);
  std::set<int> blocked;
  for (std::vector<int> left{interface}; !left.empty();) {
    const int lower = left.back();
    left.pop_back();
    if (blocked.insert(lower).second) {
      for (auto [upper, end] = uppers.equal_range(lower); upper != end; ++upper) {
        left.push_back(upper->second);
      }
    }
  }
  std::optional<std::string> found;
  Netlink::Request request(RTM_GETADDR, 0, ifaddrmsg{});
  netlink.ask(request, [&](const nlmsghdr& message) {
    const auto& address = *static_cast<const ifaddrmsg*>(mnl_nlmsg_get_payload(&message));
    const bool given =
        address.ifa_family == AF_INET ||
        (address.ifa_scope != RT_SCOPE_LINK && (address.ifa_flags & IFA_F_PERMANENT) != 0);
    if (std::array<char, IF_NAMESIZE> name{};
        given && blocked.contains(static_cast<int>(address.ifa_index)) &&
        if_indextoname(address.ifa_index, name.data()) != nullptr) {
      found = name.data();
    }
  });
  return found;
}

// A classic BPF program needs no privilege beyond CAP_NET_ADMIN. One that a killed router left is
// replaced.
IngressBlock::IngressBlock(int interface) : interface_(interface) {
  tcmsg hook{};
  hook.tcm_ifindex = interface;
  hook.tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
  hook.tcm_parent = TC_H_CLSACT;
  Netlink::Request qdisc(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, hook);
  mnl_attr_put_strz(qdisc.get(), TCA_KIND, "clsact");
  int error = netlink_.ask(qdisc);
  if (error == 0 || error == EEXIST) {
    const sock_filter drop_all{BPF_RET | BPF_K, 0, 0, TC_ACT_SHOT};
    Netlink::Request request = filter(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE);
    nlattr* const options = mnl_attr_nest_start(request.get(), TCA_OPTIONS);
    mnl_attr_put_u16(request.get(), TCA_BPF_OPS_LEN, 1);
    mnl_attr_put(request.get(), TCA_BPF_OPS, sizeof drop_all, &drop_all);
    mnl_attr_put_u32(request.get(), TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    mnl_attr_nest_end(request.get(), options);
    error = netlink_.ask(request);
  }
  if (error != 0) {
    throw std::system_error(error, std::generic_category());
  }
}

IngressBlock::~IngressBlock() {
  Netlink::Request request = filter(RTM_DELTFILTER, 0);
  netlink_.ask(request);
}

Netlink::Request IngressBlock::filter(std::uint16_t type, std::uint16_t flags) const {
  // After any filter of the operator's.
  constexpr std::uint32_t kPriority = 0xfff0;
  tcmsg header{};
  header.tcm_ifindex = interface_;
  header.tcm_handle = 1;
  header.tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS);
  header.tcm_info = TC_H_MAKE(kPriority << 16, htons(ETH_P_ALL));
  Netlink::Request request(type, flags, header);
  mnl_attr_put_strz(request.get(), TCA_KIND, "bpf");
  return request;
}

}  // namespace fairway::dataplane
