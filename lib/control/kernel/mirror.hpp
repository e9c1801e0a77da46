#pragma once

#include <map>
#include <thread>

#include "dataplane/data_plane.hpp"
#include "dataplane/host/netlink.hpp"
#include "net/route/kernel_route.hpp"

namespace fairway::control {

/// Keeps the router's copy of one of the kernel's routing tables up to date, on a thread of its
/// own.
class RouteMirror {
 public:
  /// The plane must have been configured with that table.
  RouteMirror(std::uint32_t table, dataplane::DataPlane& plane);

 private:
  void run(const std::stop_token& stop);
  /// Reads all the routes again, and removes those that the kernel no longer has.
  void sync();
  void subscribe();
  void await_kernel();
  void dump(net::Family family);
  /// Applies the notices that wait.
  void catch_up();
  void hear(const nlmsghdr& notice);
  void hear_of_link(const nlmsghdr& notice);
  void hear_of_object(const nlmsghdr& notice);
  void add(const net::KernelRoute& route, const nlmsghdr& message, bool dumped);
  void warn(const std::string& text);

  std::uint32_t table_;
  dataplane::DataPlane& plane_;
  net::Rib& rib_;
  dataplane::Netlink requests_;
  dataplane::Netlink notices_;
  /// The host interfaces, by their index.
  std::map<int, net::LinkId> links_;
  /// Of every interface that has been heard of.
  std::map<int, unsigned> link_flags_;
  /// The kernel may have changed routes without a notice.
  bool stale_ = true;
  bool ipv6_removed_ = false;
  bool lacks_next_hops_ = false;
  std::chrono::steady_clock::time_point quiet_until_;
  std::jthread thread_;
};

}  // namespace fairway::control
