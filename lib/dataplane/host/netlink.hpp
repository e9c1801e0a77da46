#pragma once

#include <libmnl/libmnl.h>

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace fairway::dataplane {

/// A socket for the kernel's interfaces and routes.
class Netlink {
 public:
  /// A message to which libmnl can add attributes.
  class Request {
   public:
    template <typename Header>
    Request(std::uint16_t type, std::uint16_t flags, const Header& header) {
      nlmsghdr* const message = mnl_nlmsg_put_header(bytes_.data());
      message->nlmsg_type = type;
      message->nlmsg_flags = NLM_F_REQUEST | flags;
      *static_cast<Header*>(mnl_nlmsg_put_extra_header(message, sizeof header)) = header;
    }
    nlmsghdr* get() { return reinterpret_cast<nlmsghdr*>(bytes_.data()); }

   private:
    alignas(nlmsghdr) std::array<char, 512> bytes_{};
  };

  using Handle = std::function<void(const nlmsghdr&)>;

  /// Throws if there is no socket to be had.
  Netlink();

  /// Waits for the kernel's answer, and returns zero or an `errno`. A dump goes to `handle`.
  int ask(Request& request, const Handle& handle = {});

  /// Subscribes to an `RTNLGRP_`.
  void join(int group);
  /// Hands over one waiting notice. Returns zero, `EAGAIN` if none waits, or `ENOBUFS` if the
  /// kernel has had to drop some.
  int listen(const Handle& handle);
  [[nodiscard]] int descriptor() const { return mnl_socket_get_fd(socket_.get()); }

 private:
  int receive(int flags, const Handle& handle);

  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
  std::vector<char> buffer_;
};

}  // namespace fairway::dataplane
