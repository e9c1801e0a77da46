#include "dataplane/host/ingress_block.hpp"

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include <system_error>

namespace fairway::dataplane {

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
