#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "core/prefetch.hpp"
#include "sched/hosts/host.hpp"
#include "sched/hosts/lists.hpp"

namespace fairway::sched::hosts {

/// Finds a host's place by its leaf and its whole address, so that two hosts are never taken for
/// one. The hash has a secret key, so nobody can choose addresses that share a chain.
class Directory {
 public:
  struct Key {
    std::uint64_t high = 0;
    std::uint64_t low = 0;
    /// The leaf's number, and below it the IP version.
    std::uint32_t scope = 0;

    friend bool operator==(const Key&, const Key&) = default;
  };

  /// What makes the keys of one leaf's hosts.
  class Masks {
   public:
    Masks() = default;
    Masks(const HostSpec& spec, std::uint32_t leaf);

    [[nodiscard]] Key key_of(const HostAddress& address) const noexcept;

   private:
    Key ipv4_;
    Key ipv6_;
  };

  /// Who has a place, as another thread may read it.
  struct Tenant {
    HostAddress address;
    /// How many have had the place.
    std::uint32_t count;
  };

  struct Found {
    HostId host;
    /// If there is no such host: whether one may be added.
    bool has_room;
  };

  explicit Directory(HostId hosts);

  [[nodiscard]] std::uint32_t chain_of(const Key& key) const noexcept {
    std::uint64_t sum = secret_[0] * key.scope + secret_[1] * (key.high >> 32) +
                        secret_[2] * (key.high & UINT32_MAX) + secret_[3] * (key.low >> 32) +
                        secret_[4] * (key.low & UINT32_MAX) + secret_[5];
    // The sum alone would keep the even spacing of a network's addresses, and might bunch them.
    sum = (sum ^ sum >> 32) * 0x9e3779b97f4a7c15;
    return (sum >> 32) * chains_.size() >> 32;
  }

  void prefetch_chain(std::uint32_t chain) const noexcept { prefetch_line(&chains_[chain]); }
  /// Returns the chain's first host, if any. Reads what `prefetch_chain` fetches.
  [[nodiscard]] HostId prefetch_first(std::uint32_t chain) const noexcept {
    const HostId host = chains_[chain];
    prefetch_line(&entries_[host != kNoHost ? host : 0]);
    return host;
  }

  [[nodiscard]] Found find(const Key& key) const noexcept {
    int length = 0;
    for (HostId host = chains_[chain_of(key)]; host != kNoHost; host = entries_[host].next) {
      if (entries_[host].key() == key) {
        return {host, false};
      }
      ++length;
    }
    return {kNoHost, length < kLongestChain};
  }

  /// Gives the place to `key`, and forgets who had it.
  void assign(HostId host, const Key& key) noexcept;

  /// For any thread. Absent if the place has never been used, or is changing hands.
  [[nodiscard]] std::optional<Tenant> tenant(HostId host) const noexcept;

 private:
  /// Half the chains are empty, so chance makes one this long once in 10^18.
  static constexpr int kLongestChain = 16;

  struct alignas(32) Entry {
    std::atomic<std::uint64_t> high{0};
    std::atomic<std::uint64_t> low{0};
    std::atomic<std::uint32_t> scope{0};
    /// Twice the number of its tenants, and odd while the key is being written.
    std::atomic<std::uint32_t> sequence{0};
    HostId next = kNoHost;

    [[nodiscard]] Key key() const noexcept {
      return {high.load(std::memory_order_acquire), low.load(std::memory_order_acquire),
              scope.load(std::memory_order_acquire)};
    }
  };

  HugeVector<Entry> entries_;
  HugeVector<HostId> chains_;
  std::array<std::uint64_t, 6> secret_{};
};

}  // namespace fairway::sched::hosts
