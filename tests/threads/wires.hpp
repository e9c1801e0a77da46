#pragma once

#include <rte_ethdev.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <span>

#include "net/packet/checksum.hpp"
#include "net/packet/headers.hpp"

// Traffic in and out of DPDK's null devices, made and seen on the router's own threads.
namespace fairway::wires {

/// For the configuration of a port that receives.
inline constexpr const char* kMac = "02:00:00:00:00:01";

struct Datagram {
  std::uint32_t destination = 0;
  std::uint16_t port = 0;
  std::uint64_t number = 0;
  /// With an IP option, it takes the slow path.
  bool option = false;
};

inline constexpr std::size_t kIp = 14;
/// From the UDP header on.
inline constexpr std::size_t kPort = 2;
inline constexpr std::size_t kNumber = 8;
inline constexpr std::uint16_t kFrameSize = 64;

inline void write(const Datagram& datagram, rte_mbuf* frame) {
  auto* const bytes = rte_pktmbuf_mtod(frame, std::uint8_t*);
  constexpr std::array<std::uint8_t, kFrameSize> kBlank{
      2, 0, 0, 0, 0,  1,  2, 0, 0,   0, 0, 2, 8, 0, 0x45, 0, 0, kFrameSize - kIp,
      0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1};
  std::memcpy(bytes, kBlank.data(), kBlank.size());
  const std::size_t header = datagram.option ? 24 : 20;
  bytes[kIp] = 0x40 | header / 4;
  net::store_be32(bytes + kIp + 16, datagram.destination);
  net::store_be16(bytes + kIp + header + kPort, datagram.port);
  net::store(bytes + kIp + header + kNumber, datagram.number);
  net::fill_checksum({bytes + kIp, header}, net::ipv4::kChecksum);
}

/// Absent for the router's own frames.
inline std::optional<Datagram> read(const rte_mbuf* frame) {
  const auto* const bytes = rte_pktmbuf_mtod(frame, const std::uint8_t*);
  if (net::load_be16(bytes + net::ethernet::kType) != net::ethernet::kIpv4) {
    return std::nullopt;
  }
  const std::uint8_t* const udp = bytes + kIp + net::ipv4::header_size(bytes + kIp);
  return Datagram{net::load_be32(bytes + kIp + 16), net::load_be16(udp + kPort),
                  net::load<std::uint64_t>(udp + kNumber)};
}

/// Writes into the first of the frames that it is offered, and returns how many.
using Source = std::function<std::size_t(std::span<rte_mbuf*> frames)>;
using Sink = std::function<void(std::span<rte_mbuf*> frames)>;

/// Both must outlive the router's threads.
inline void attach(std::uint16_t device, Source& source) {
  rte_eth_add_rx_callback(
      device, 0,
      [](std::uint16_t, std::uint16_t, rte_mbuf** frames, std::uint16_t count, std::uint16_t,
         void* state) {
        const auto made =
            static_cast<std::uint16_t>((*static_cast<Source*>(state))({frames, count}));
        std::for_each(frames + made, frames + count, rte_pktmbuf_free);
        return made;
      },
      &source);
}

inline void attach(std::uint16_t device, Sink& sink) {
  rte_eth_add_tx_callback(
      device, 0,
      [](std::uint16_t, std::uint16_t, rte_mbuf** frames, std::uint16_t count, void* state) {
        (*static_cast<Sink*>(state))({frames, count});
        return count;
      },
      &sink);
}

}  // namespace fairway::wires
