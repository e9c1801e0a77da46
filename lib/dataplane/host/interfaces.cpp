#include "dataplane/host/interfaces.hpp"

#include <fmt/core.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <set>
#include <system_error>

#include "net/route/policy.hpp"

namespace fairway::dataplane {
namespace {

/// By the interfaces' indexes.
struct LinkNews {
  std::set<int> up;
  std::set<int> deleted;
  /// The kernel has had to drop some.
  bool lost = false;
};

LinkNews read_news(Netlink& notices) {
  LinkNews news;
  const Netlink::Handle hear = [&](const nlmsghdr& notice) {
    const auto& link = *static_cast<const ifinfomsg*>(mnl_nlmsg_get_payload(&notice));
    // A bridge tells of its ports in a family of its own.
    if (notice.nlmsg_type == RTM_DELLINK && link.ifi_family == AF_UNSPEC) {
      news.deleted.insert(link.ifi_index);
    } else if ((link.ifi_flags & IFF_UP) != 0) {
      news.up.insert(link.ifi_index);
    }
  };
  for (int error = 0; error == 0 || error == ENOBUFS; error = notices.listen(hear)) {
    news.lost |= error == ENOBUFS;
  }
  return news;
}

}  // namespace

bool HostInterfaces::wanted(const net::RouterSpec& spec) {
  return std::ranges::any_of(spec.interfaces, &net::InterfaceSpec::hosted);
}

HostInterfaces::HostInterfaces(const net::RouterSpec& spec)
    : poller_(epoll_create1(EPOLL_CLOEXEC)), frame_(UINT16_MAX) {
  notices_.join(RTNLGRP_LINK);
  try {
    prepare(spec);
  } catch (...) {
    remove(std::move(others_));
    throw;
  }
  switch_over();
  watcher_ = std::jthread([this](const std::stop_token& stop) { watch(stop); });
}

HostInterfaces::~HostInterfaces() {
  watcher_ = {};
  remove(std::move(others_));
  remove(std::move(in_use_));
}

// The kernel waits some 30 ms for each interface that it removes, and those waits can overlap.
void HostInterfaces::remove(std::map<net::LinkId, Tap> taps) {
  constexpr std::size_t kMostThreads = 64;
  std::erase_if(taps, [](const auto& each) { return each.second.device.use_count() > 1; });
  std::vector<std::vector<Tap>> shares(std::min(taps.size(), kMostThreads));
  for (std::size_t count = 0; auto& [link, tap] : taps) {
    shares[count++ % shares.size()].push_back(std::move(tap));
  }
  std::vector<std::jthread> threads;
  for (std::vector<Tap>& share : shares) {
    try {
      threads.emplace_back([&share] { share.clear(); });
    } catch (const std::system_error&) {
      share.clear();
    }
  }
}

void HostInterfaces::prepare(const net::RouterSpec& spec) {
  for (std::size_t index = 0; index < spec.interfaces.size(); ++index) {
    const net::InterfaceSpec& port = spec.interfaces[index];
    const auto id = static_cast<PortId>(index);
    if (!port.hosted()) {
      continue;
    }
    prepare_tap(port, {id, 0}, {port.ip_mtu(), port.addresses});
    for (const net::VlanSpec& vlan : port.vlans) {
      prepare_tap(port, {id, vlan.id}, {vlan.mtu.value_or(port.mtu), vlan.addresses});
    }
  }
}

void HostInterfaces::prepare_tap(const net::InterfaceSpec& port, net::LinkId link,
                                 HostInterface::Settings settings) {
  const net::MacAddress mac = port.mac.value_or(net::MacAddress{});
  if (settings.mtu >= net::ipv6::kMinimumMtu) {
    settings.addresses.push_back(net::link_local_address(mac));
  }
  const std::scoped_lock lock(lock_);
  if (const auto kept = in_use_.find(link); kept != in_use_.end()) {
    others_[link] = {kept->second.device, std::move(settings)};
    return;
  }
  auto device = std::make_shared<HostInterface>(port.host_interface_name(link.vlan), mac, netlink_);
  device->configure(settings, netlink_);
  device->set_carrier(carriers_[link.port]);
  others_[link] = {std::move(device), std::move(settings)};
}

void HostInterfaces::switch_over() {
  const std::scoped_lock lock(lock_);
  in_use_.swap(others_);
  for (const auto& [link, tap] : in_use_) {
    if (!others_.contains(link)) {
      epoll_event event{EPOLLIN, {.u32 = std::bit_cast<std::uint32_t>(link)}};
      epoll_ctl(poller_.get(), EPOLL_CTL_ADD, tap.device->descriptor(), &event);
    }
  }
  for (const auto& [link, tap] : others_) {
    if (!in_use_.contains(link)) {
      epoll_ctl(poller_.get(), EPOLL_CTL_DEL, tap.device->descriptor(), nullptr);
    }
  }
}

void HostInterfaces::conclude() {
  std::unique_lock lock(lock_);
  std::map<net::LinkId, Tap> unused = std::exchange(others_, {});
  lock.unlock();
  remove(std::move(unused));
  for (const auto& [link, tap] : in_use_) {
    try {
      tap.device->configure(tap.settings, netlink_);
    } catch (const std::runtime_error& error) {
      log(error.what());
    }
  }
}

void HostInterfaces::watch(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "fairway-taps");
  const FileDescriptor stopped(eventfd(0, EFD_CLOEXEC));
  const std::stop_callback wake(stop, [&] { eventfd_write(stopped.get(), 1); });
  std::array<pollfd, 2> events{{{notices_.descriptor(), POLLIN, 0}, {stopped.get(), POLLIN, 0}}};
  while (!stop.stop_requested()) {
    ::poll(events.data(), events.size(), 1000);
    const LinkNews news = read_news(notices_);
    std::vector<std::weak_ptr<HostInterface>> changed;
    if (news.lost || !news.up.empty() || !news.deleted.empty()) {
      const std::scoped_lock lock(lock_);
      for (const auto* taps : {&in_use_, &others_}) {
        for (const auto& [link, tap] : *taps) {
          if (news.deleted.contains(tap.device->index())) {
            log(fmt::format("host interface {}: it has been deleted. Restart the router.",
                            tap.device->name()));
          } else if (news.lost || news.up.contains(tap.device->index())) {
            changed.push_back(tap.device);
          }
        }
      }
    }
    for (const auto& each : changed) {
      if (const auto device = each.lock()) {
        device->restore(repairs_);
      }
    }
  }
}

void HostInterfaces::set_carrier(PortId port, bool up) {
  const std::scoped_lock lock(lock_);
  carriers_[port] = up;
  for (const auto* taps : {&in_use_, &others_}) {
    for (const auto& [link, tap] : *taps) {
      if (link.port == port) {
        tap.device->set_carrier(up);
      }
    }
  }
}

std::map<int, net::LinkId> HostInterfaces::links() const {
  const std::scoped_lock lock(lock_);
  std::map<int, net::LinkId> links;
  for (const auto* taps : {&in_use_, &others_}) {
    for (const auto& [link, tap] : *taps) {
      links.emplace(tap.device->index(), link);
    }
  }
  return links;
}

void HostInterfaces::poll(net::Router& router) {
  std::array<epoll_event, 16> events{};
  const int ready = epoll_wait(poller_.get(), events.data(), events.size(), 0);
  for (const epoll_event& event : std::span(events).first(std::max(ready, 0))) {
    const auto link = std::bit_cast<net::LinkId>(std::uint32_t{event.data.u32});
    const int tap = in_use_.at(link).device->descriptor();
    for (int count = 0; count < kBurst; ++count) {
      const ssize_t size = read(tap, frame_.data(), frame_.size());
      if (size < 0 && errno == EBADFD) {
        // Someone has deleted the interface, which would keep this thread spinning.
        epoll_ctl(poller_.get(), EPOLL_CTL_DEL, tap, nullptr);
      }
      if (size < static_cast<ssize_t>(net::ethernet::kSize)) {
        break;
      }
      router.send_for_kernel(link, std::span(frame_).first(size));
    }
  }
}

bool HostInterfaces::write(net::LinkId link, std::span<const std::uint8_t> frame) const {
  const auto tap = in_use_.find(link);
  return tap != in_use_.end() &&
         ::write(tap->second.device->descriptor(), frame.data(), frame.size()) >= 0;
}

}  // namespace fairway::dataplane
