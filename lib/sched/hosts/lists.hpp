#pragma once

#include <cstdint>

#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"

namespace fairway::sched::hosts {

/// A host's place among all those of its port.
using HostId = std::uint32_t;

inline constexpr HostId kNoHost = ~HostId{0};

/// Any number of lists, with each host on at most one. Every operation takes constant time.
class Lists {
 public:
  /// A ring through a head that follows the hosts, so a host leaves without knowing its list.
  using List = std::uint32_t;

  Lists(HostId hosts, std::size_t lists) : links_(hosts + lists), next_list_(hosts) {
    for (std::uint32_t index = 0; index < links_.size(); ++index) {
      links_[index] = {index, index};
    }
  }

  /// Gives the first of `count` lists with consecutive numbers.
  List make(std::uint32_t count = 1) noexcept { return (next_list_ += count) - count; }

  void prefetch(std::uint32_t host_or_list) const noexcept { prefetch_line(&links_[host_or_list]); }

  [[nodiscard]] bool empty(List list) const noexcept { return links_[list].next == list; }
  [[nodiscard]] HostId front(List list) const noexcept { return links_[list].next; }

  /// Harmless for a host that is on none.
  void remove(HostId host) noexcept {
    const Link link = links_[host];
    links_[link.previous].next = link.next;
    links_[link.next].previous = link.previous;
    links_[host] = {host, host};
  }

  void move_to_back(List list, HostId host) noexcept {
    remove(host);
    const std::uint32_t last = links_[list].previous;
    links_[host] = {last, list};
    links_[last].next = links_[list].previous = host;
  }

 private:
  struct Link {
    std::uint32_t previous;
    std::uint32_t next;
  };

  HugeVector<Link> links_;
  List next_list_;
};

}  // namespace fairway::sched::hosts
