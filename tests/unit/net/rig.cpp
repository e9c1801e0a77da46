#include "net/rig.hpp"

#include <rte_mbuf.h>

#include <cstring>
#include <numeric>

namespace fairway::net::testing {

using namespace std::chrono_literals;

Rig::Rig() {
  for (PortId port = 0; port < 3; ++port) {
    const std::string ipv4 = "10." + std::to_string(port) + ".0.";
    const std::string ipv6 = "2001:db8:" + std::to_string(port) + "::";
    InterfaceSpec& interface = spec.interfaces.emplace_back();
    interface.mac = mac(0xa0 + port);
    interface.mtu = port == 2 ? 1280 : 9000;
    interface.addresses = {prefix(ipv4 + "1/16"), prefix(ipv6 + "1/64")};
    spec.neighbors.push_back({port, ip(ipv4 + "2"), mac(0xb0 + port)});
    spec.neighbors.push_back({port, ip(ipv6 + "2"), mac(0xb0 + port)});
  }
}

void Rig::TearDown() {
  router().purge();
  std::uint64_t in = received_;
  std::uint64_t out = sent_;
  for (std::size_t port = 0; port < spec.interfaces.size(); ++port) {
    const PortTotals totals = router().totals(port);
    in += totals.generated;
    out += std::accumulate(totals.dropped.begin(), totals.dropped.end(),
                           totals.consumed + totals.held);
  }
  EXPECT_EQ(in, out);
  EXPECT_TRUE(rte_mempool_full(test_pool()));
}

Router& Rig::router() {
  if (!router_) {
    router_ = std::make_unique<Router>(spec, test_pool(), 1);
  }
  return *router_;
}

std::vector<Out> Rig::receive(PortId port, const Frame& bytes) {
  return receive(port, bytes, mac(0xa0 + port));
}

std::vector<Out> Rig::receive(PortId port, const Frame& bytes, MacAddress to) {
  return receive_whole(port, bytes_in(to) + bytes_in(mac(0xb0 + port)) + bytes);
}

std::vector<Out> Rig::receive_whole(PortId port, const Frame& frame) {
  rte_mbuf* const mbuf = rte_pktmbuf_alloc(test_pool());
  std::copy(frame.begin(), frame.end(), rte_pktmbuf_append(mbuf, frame.size()));
  mbuf->ol_flags = offload_flags;
  ++received_;
  router().forwarder(0).forward(port, {&mbuf, 1}, now_, *this);
  return wait(0s);
}

Out Rig::answer_to(PortId port, const Frame& bytes) {
  const std::vector<Out> out = receive(port, bytes);
  EXPECT_EQ(out.size(), 1U);
  return out.at(0);
}

std::vector<Out> Rig::wait(Time span) {
  const Time end = now_ + span;
  for (Time next = now_; next <= end; next = router().poll_slow_path(now_, *this)) {
    now_ = next;
    router().forwarder(0).quiesce();
  }
  now_ = end;
  return std::exchange(out_, {});
}

std::uint64_t Rig::drops(DropReason reason) {
  std::uint64_t sum = 0;
  for (std::size_t port = 0; port < spec.interfaces.size(); ++port) {
    sum += router().totals(port).dropped[static_cast<std::size_t>(reason)];
  }
  return sum;
}

void Rig::send(PortId port, std::span<const Packet> packets) noexcept {
  for (const Packet& packet : packets) {
    EXPECT_EQ(packet.length, static_cast<rte_mbuf*>(packet.handle)->pkt_len);
    EXPECT_LE(packet.length, spec.interfaces[port].mtu + 14 + spec.interfaces[port].tag_room());
    take(port, packet, false);
  }
}

void Rig::send_control(PortId port, rte_mbuf* frame) noexcept {
  Packet packet{};
  packet.handle = frame;
  take(port, packet, true);
}

void Rig::take(PortId port, const Packet& packet, bool control) {
  auto* const frame = static_cast<rte_mbuf*>(packet.handle);
  if (packet.ecn_capable != 0) {
    mark_congested(frame);
  }
  const auto* const bytes = rte_pktmbuf_mtod(frame, const std::uint8_t*);
  Out& out = out_.emplace_back(
      Out{port, packet, Frame(bytes + 12, bytes + frame->data_len), {}, {}, control});
  std::memcpy(out.to.bytes.data(), bytes, 6);
  std::memcpy(out.from.bytes.data(), bytes + 6, 6);
  ++sent_;
  rte_pktmbuf_free(frame);
}

}  // namespace fairway::net::testing
