#pragma once

#include <cstdint>
#include <string>

#include "dataplane/status.hpp"

namespace fairway::dataplane {

/// Where every packet and mbuf went, once the router has stopped.
struct PacketTotals {
  std::uint64_t received = 0;
  std::uint64_t generated = 0;
  std::uint64_t sent = 0;
  std::uint64_t consumed = 0;
  std::uint64_t dropped = 0;
  std::uint64_t mbufs = 0;
  std::uint64_t mbufs_out = 0;
  /// How many of those the drivers are known not to give back.
  std::uint64_t mbufs_lent = 0;

  void add(const PortStatus& port);
  [[nodiscard]] bool balanced() const { return packets_add_up() && pool_full(); }
  [[nodiscard]] std::string text() const;

 private:
  [[nodiscard]] bool packets_add_up() const {
    return received + generated == sent + consumed + dropped;
  }
  [[nodiscard]] bool pool_full() const { return mbufs_out <= mbufs_lent; }
};

}  // namespace fairway::dataplane
