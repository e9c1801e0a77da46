#include "dataplane/host/netlink.hpp"

#include <sys/socket.h>

#include <optional>
#include <system_error>

namespace fairway::dataplane {

// The kernel puts at most 32 KiB of a dump in one datagram.
Netlink::Netlink()
    : socket_(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close), buffer_(1 << 16) {
  if (!socket_ || mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot open a netlink socket");
  }
  // Without it, as before Linux 4.20, a dump ignores the table that it is asked for.
  int on = 1;
  mnl_socket_setsockopt(socket_.get(), NETLINK_GET_STRICT_CHK, &on, sizeof on);
}

int Netlink::ask(Request& request, const Handle& handle) {
  request.get()->nlmsg_flags |= handle ? NLM_F_DUMP : NLM_F_ACK;
  if (mnl_socket_sendto(socket_.get(), request.get(), request.get()->nlmsg_len) < 0) {
    return errno;
  }
  std::optional<int> answer;
  const Handle sort = [&](const nlmsghdr& message) {
    if (message.nlmsg_type == NLMSG_ERROR || message.nlmsg_type == NLMSG_DONE) {
      answer = -*static_cast<const int*>(mnl_nlmsg_get_payload(&message));
    } else if (handle) {
      handle(message);
    }
  };
  while (!answer) {
    if (const int error = receive(0, sort); error != 0 && error != EINTR) {
      return error;
    }
  }
  return *answer;
}

void Netlink::join(int group) {
  // A kernel that lacks the group has nothing to tell of it.
  mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group);
}

int Netlink::listen(const Handle& handle) {
  return receive(MSG_DONTWAIT, handle);
}

int Netlink::receive(int flags, const Handle& handle) {
  sockaddr_nl sender{};
  socklen_t size = sizeof sender;
  int left = static_cast<int>(recvfrom(descriptor(), buffer_.data(), buffer_.size(), flags,
                                       reinterpret_cast<sockaddr*>(&sender), &size));
  if (left < 0) {
    return errno;
  }
  for (const auto* message = reinterpret_cast<const nlmsghdr*>(buffer_.data());
       sender.nl_pid == 0 && mnl_nlmsg_ok(message, left);
       message = mnl_nlmsg_next(message, &left)) {
    handle(*message);
  }
  return 0;
}

}  // namespace fairway::dataplane
