#include "control/kernel/mirror.hpp"

#include <fmt/core.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>

#include <system_error>

#include "control/kernel/route_message.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::control {
namespace {

/// About 150,000 notices. It takes memory only while they wait.
constexpr int kNoticeBytes = 64 << 20;
constexpr int kMostNoticesAtOnce = 1 << 18;
constexpr int kMostIpv6Dumps = 3;

template <typename Header>
const Header& header_of(const nlmsghdr& message) {
  return *static_cast<const Header*>(mnl_nlmsg_get_payload(&message));
}

}  // namespace

RouteMirror::RouteMirror(std::uint32_t table, dataplane::DataPlane& plane)
    : table_(table),
      plane_(plane),
      rib_(plane.rib()),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void RouteMirror::run(const std::stop_token& stop) {
  using namespace std::chrono_literals;
  pthread_setname_np(pthread_self(), "fairway-routes");
  while (!stop.stop_requested()) {
    try {
      if (stale_) {
        sync();
      }
      catch_up();
    } catch (const std::exception& error) {
      warn(fmt::format("{}. The routes stay as they are until that works.", error.what()));
      stale_ = true;
      std::this_thread::sleep_for(1s);
    }
    rib_.reclaim();
    net::RouteCounts counts;
    rib_.count(counts);
    if (counts.refused != 0) {
      warn(
          fmt::format("there is no room for {} of them, so shorter prefixes take their packets. "
                      "Filter them in the routing daemon.",
                      counts.refused));
    }
    if (std::exchange(lacks_next_hops_, false)) {
      warn(
          "some name only a next-hop object, and are left out. Set the sysctl "
          "net.ipv4.nexthop_compat_mode to 1.");
    }
    // Waking this thread for each notice would slow the daemon that causes them.
    std::this_thread::sleep_for(1ms);
    pollfd notice{notices_.descriptor(), POLLIN, 0};
    poll(&notice, 1, stale_ ? 0 : 100);
  }
}

void RouteMirror::sync() {
  stale_ = false;
  subscribe();
  links_ = plane_.host_links();
  await_kernel();
  rib_.begin_sync();
  dump(net::Family::ipv4);
  rib_.sweep(net::Family::ipv4);
  // Linux resumes a dump of IPv6 by counting from the start, so routes that go meanwhile make it
  // skip others. Those are found by another dump.
  for (int dumps = 0; dumps == 0 || (dumps < kMostIpv6Dumps && ipv6_removed_ && !stale_); ++dumps) {
    ipv6_removed_ = false;
    dump(net::Family::ipv6);
    catch_up();
  }
  if (!stale_) {
    rib_.sweep(net::Family::ipv6);
  }
}

// A new socket, since notices from before a gap would undo what the dump shows.
void RouteMirror::subscribe() {
  notices_ = dataplane::Netlink();
  for (const int option : {SO_RCVBUF, SO_RCVBUFFORCE}) {
    setsockopt(notices_.descriptor(), SOL_SOCKET, option, &kNoticeBytes, sizeof kNoticeBytes);
  }
  for (const int group : {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,
                          RTNLGRP_NEXTHOP}) {
    notices_.join(group);
  }
  link_flags_.clear();
}

// The kernel tells of a link or an address first, and removes its routes afterwards. A request that
// changes nothing waits for the lock under which it does both.
void RouteMirror::await_kernel() {
  if (!links_.empty()) {
    dataplane::Netlink::Request request(RTM_SETLINK, 0,
                                        ifinfomsg{AF_UNSPEC, 0, 0, links_.begin()->first, 0, 0});
    requests_.ask(request);
  }
}

void RouteMirror::dump(net::Family family) {
  for (const std::uint32_t table : {table_, std::uint32_t{RT_TABLE_LOCAL}}) {
    rtmsg header{};
    header.rtm_family = family == net::Family::ipv4 ? AF_INET : AF_INET6;
    dataplane::Netlink::Request request(RTM_GETROUTE, 0, header);
    mnl_attr_put_u32(request.get(), RTA_TABLE, table);
    // A socket of its own, so that a dump which fails leaves nothing behind for the next.
    const int error = dataplane::Netlink().ask(request, [this](const nlmsghdr& message) {
      if (const auto route = read_route_message(message, table_, links_)) {
        add(*route, message, true);
      }
    });
    // A table exists only from its first route on.
    if (error != 0 && error != ENOENT) {
      throw std::system_error(error, std::generic_category(), "cannot read them");
    }
  }
}

void RouteMirror::catch_up() {
  const dataplane::Netlink::Handle handle = [this](const nlmsghdr& notice) { hear(notice); };
  int error = 0;
  for (int count = 0; count < kMostNoticesAtOnce && error == 0; ++count) {
    error = notices_.listen(handle);
  }
  if (error == ENOBUFS) {
    warn("they changed faster than the router could follow, so it reads them all again.");
    stale_ = true;
  }
}

void RouteMirror::hear(const nlmsghdr& notice) {
  switch (notice.nlmsg_type) {
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
      if (const auto route = read_route_message(notice, table_, links_)) {
        if (notice.nlmsg_type == RTM_NEWROUTE) {
          return add(*route, notice, false);
        }
        rib_.remove(*route);
        ipv6_removed_ |= route->to.address.family == net::Family::ipv6;
      }
      return;
    case RTM_NEWLINK:
    case RTM_DELLINK:
      return hear_of_link(notice);
    case RTM_NEWNEXTHOP:
    case RTM_DELNEXTHOP:
      return hear_of_object(notice);
    default:
      // Any interface's address may have been a route's source. A new one revives dead next hops.
      stale_ |= notice.nlmsg_type == RTM_DELADDR ||
                links_.contains(static_cast<int>(header_of<ifaddrmsg>(notice).ifa_index));
  }
}

void RouteMirror::hear_of_link(const nlmsghdr& notice) {
  const auto& link = header_of<ifinfomsg>(notice);
  const unsigned flags = link.ifi_flags & (IFF_UP | IFF_RUNNING);
  const auto [known, fresh] = link_flags_.try_emplace(link.ifi_index, flags);
  const bool changed = std::exchange(known->second, flags) != flags || fresh;
  const bool gone = notice.nlmsg_type == RTM_DELLINK;
  if (gone) {
    link_flags_.erase(known);
  }
  stale_ = stale_ || ((changed || gone) && rib_.uses_interface(link.ifi_index)) ||
           plane_.host_links() != links_;
}

// The routes of an object that is replaced get notices of their own, but not those of one that is
// removed or loses a member.
void RouteMirror::hear_of_object(const nlmsghdr& notice) {
  const auto* const first =
      static_cast<const nlattr*>(mnl_nlmsg_get_payload_offset(&notice, sizeof(nhmsg)));
  if (notice.nlmsg_type == RTM_DELNEXTHOP || (notice.nlmsg_flags & NLM_F_REPLACE) == 0) {
    stale_ =
        stale_ || mnl_attr_get_type(first) != NHA_ID || rib_.uses_object(mnl_attr_get_u32(first));
  }
}

void RouteMirror::add(const net::KernelRoute& route, const nlmsghdr& message, bool dumped) {
  const net::KernelTarget& target = route.target;
  lacks_next_hops_ |=
      target.object != 0 && target.type == net::RouteType::unicast && target.hops.empty();
  rib_.add(route,
           dumped ? net::Rib::Placement::in_order : placement_of(message, route.to.address.family));
}

void RouteMirror::warn(const std::string& text) {
  if (const auto now = std::chrono::steady_clock::now(); now >= quiet_until_) {
    quiet_until_ = now + std::chrono::minutes(1);
    dataplane::log("the kernel's routes: " + text);
  }
}

}  // namespace fairway::control
