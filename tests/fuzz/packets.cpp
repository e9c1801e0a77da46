// Frames through the routed path, the inline path and the host. The input is a list of frames: a
// byte for the port, a byte of `Flags`, and a record.

#include <rte_mbuf.h>

#include <functional>
#include <numeric>
#include <set>
#include <utility>

#include "config/load.hpp"
#include "fuzz/fuzz.hpp"
#include "net/frames.hpp"
#include "net/peer_header.hpp"
#include "net/pool.hpp"
#include "net/router.hpp"

namespace fairway::net::testing {
namespace {

using fuzz::require;
using namespace std::chrono_literals;

enum Flags : std::uint8_t {
  /// Puts the IPv4 header's checksum right, and ICMP's, so that a mutation gets past them.
  kMendChecksums = 1,
  /// The next frame comes in the same burst.
  kSameBurst = 2,
  kWaitASecond = 4,
  kWaitAMinute = 8,
  kFlapLink = 16,
};

/// Port N has MAC 0xaN.
constexpr const char* kConfig = R"(
version: 1
peering: {key: 0123456789abcdef0123456789abcdef}
ports:
  - {name: lan, device: net_null0, mtu: 9000, addresses: [10.0.0.1/16, '2001:db8::1/64']}
  - name: wan
    device: net_null1
    host_interface: wan0
    addresses: [10.1.0.1/16, '2001:db8:1::1/64']
    vlans: [{id: 20, addresses: [10.20.0.1/16, '2001:db8:20::1/64']}]
    egress: &classes
      rate: 1gbit
      default: rest
      classes:
        - {name: voice, rate: 1mbit, match: [{dscp: ef}, {vlan: 10}]}
        - {name: web, rate: 1mbit, queue: fq_codel, match: {protocol: tcp, dst_port: [80, 443]}}
        - {name: lab, rate: 1mbit, match: {src: [10.0.1.0/24, '2001:db8::/120'], in_port: [lan, inside]}}
        - {name: rest, rate: 1mbit}
  - {name: narrow, device: net_null2, mtu: 1280, addresses: [10.2.0.1/16, '2001:db8:2::1/64']}
  - name: west
    device: net_null3
    addresses: [10.3.0.1/16, '2001:db8:3::1/64']
    peer: true
    egress: {rate: 1gbit, discipline: regulated, classes: [{name: a, rate: 1mbit}], default: a}
  - name: east
    device: net_null4
    addresses: [10.4.0.1/16, '2001:db8:4::1/64']
    peer: true
    egress: {rate: 1gbit, discipline: ames}
  - {name: inside, device: net_null5}
  - {name: outside, device: net_null6, egress: *classes}
inline: [inside, outside]
routes:
  - {to: 192.0.2.0/24, via: [10.1.0.2, 10.2.0.2]}
  - {to: 198.51.100.0/25, via: 10.1.0.7}
  - {to: '2001:db8:ff::/48', via: '2001:db8:1::7'}
neighbors:
  - {address: 10.0.0.2, mac: '02:00:00:00:00:b0'}
  - {address: 10.1.0.2, mac: '02:00:00:00:00:b1'}
  - {address: 10.2.0.2, mac: '02:00:00:00:00:b2'}
  - {address: 10.3.0.2, mac: '02:00:00:00:00:b3'}
  - {address: 10.4.0.2, mac: '02:00:00:00:00:b4'}
  - {address: '2001:db8::2', mac: '02:00:00:00:00:b0'}
  - {address: '2001:db8:1::2', mac: '02:00:00:00:00:b1'}
  - {address: '2001:db8:2::2', mac: '02:00:00:00:00:b2'}
)";

constexpr std::size_t kIp = 14;

config::Config configuration() {
  config::Config config = config::load_text(kConfig, "f.yaml").config;
  for (std::size_t port = 0; port < config.router.interfaces.size(); ++port) {
    config.router.interfaces[port].mac = mac(0xa0 + port);
  }
  return config;
}

/// Over the bytes from `from` to `to`, if the frame has them.
void mend(Frame& frame, std::size_t from, std::size_t to, std::size_t field,
          const Frame& pseudo_header = {}) {
  if (to <= frame.size() && from + field + 2 <= to) {
    frame[from + field] = frame[from + field + 1] = 0;
    const Frame sum = be16(internet_checksum(pseudo_header + slice(frame, from, to - from)));
    std::copy(sum.begin(), sum.end(), frame.begin() + from + field);
  }
}

void mend_checksums(Frame& frame) {
  if (frame.size() >= kIp + 20 && word_at(frame, 12) == 0x0800) {
    const std::size_t payload = kIp + 4 * (frame[kIp] & 0xf);
    mend(frame, kIp, payload, 10);
    if (frame[kIp + 9] == 1) {
      mend(frame, payload, kIp + word_at(frame, kIp + 2), 2);
    }
  } else if (frame.size() >= kIp + 40 && word_at(frame, 12) == 0x86dd && frame[kIp + 6] == 58) {
    const std::size_t length = word_at(frame, kIp + 4);
    mend(frame, kIp + 40, kIp + 40 + length, 2,
         slice(frame, kIp + 8, 32) + be16(length) + be16(58));
  }
}

/// The sanitizer does not see into DPDK's memory, so the frame gets a heap block that ends with it.
rte_mbuf* mbuf_of(const Frame& frame) {
  rte_mbuf* const mbuf = rte_pktmbuf_alloc(test_pool());
  auto* const shared = new rte_mbuf_ext_shared_info{};
  shared->fcb_opaque = shared;
  shared->free_cb = [](void* block, void* opaque) {
    delete[] static_cast<std::uint8_t*>(block);
    delete static_cast<rte_mbuf_ext_shared_info*>(opaque);
  };
  rte_mbuf_ext_refcnt_set(shared, 1);
  const std::size_t size = RTE_PKTMBUF_HEADROOM + frame.size();
  rte_pktmbuf_attach_extbuf(mbuf, new std::uint8_t[size], 0, size, shared);
  rte_pktmbuf_reset_headroom(mbuf);
  std::copy(frame.begin(), frame.end(), rte_pktmbuf_append(mbuf, frame.size()));
  return mbuf;
}

/// One router serves every input, since building it takes longer than a hundred of them.
class Wiring final : SlowPathOutput {
 public:
  void run(fuzz::Input input) {
    std::vector<rte_mbuf*> burst;
    frames_in_.clear();
    while (!input.empty()) {
      const PortId port = input.byte() % config_.ports.size();
      const std::uint8_t flags = input.byte();
      const auto record = input.record();
      Frame frame(record.begin(), record.end());
      frame.resize(std::min<std::size_t>(frame.size(), kIp + 4 + kMaxMtu));
      if ((flags & kMendChecksums) != 0) {
        mend_checksums(frame);
      }
      frames_in_.insert(frame);
      burst.push_back(mbuf_of(frame));
      require(!has_unfinished_checksum(burst.back()) || frame.size() >= kIp + 20 + 8,
              "only a frame with a transport header is blamed for its checksum");
      if ((flags & kSameBurst) == 0 || burst.size() == kBurst || input.empty()) {
        received_ += burst.size();
        router_.forwarder(0).forward(port, std::exchange(burst, {}), now_, *this);
        wait(((flags & kWaitASecond) != 0 ? 1s : 0s) + ((flags & kWaitAMinute) != 0 ? 60s : 0s));
      }
      if ((flags & kFlapLink) != 0) {
        router_.set_link(port, false, now_);
        router_.set_link(port, true, now_);
      }
    }
    // Long enough to forget all that was learnt, so that a finding needs only its own input.
    for (int step = 0; step < 8; ++step) {
      wait(200s);
    }
    router_.purge();
    require(received_ + sum(&PortTotals::generated) == sent_ + sum(&PortTotals::consumed) + drops(),
            "the counts add up");
    require(rte_mempool_full(test_pool()) != 0, "no mbuf is lost");
  }

 private:
  void wait(Time span) {
    now_ += span;
    while (router_.poll_slow_path(now_, *this) <= now_) {
    }
    router_.forwarder(0).quiesce();
  }

  [[nodiscard]] std::uint64_t sum(const auto& count) const {
    std::uint64_t total = 0;
    for (std::size_t port = 0; port < config_.ports.size(); ++port) {
      total += std::invoke(count, router_.totals(port));
    }
    return total;
  }
  [[nodiscard]] std::uint64_t drops() const {
    return sum([](const PortTotals& totals) {
      return std::accumulate(totals.dropped.begin(), totals.dropped.end(), std::uint64_t{0});
    });
  }

  void send(PortId port, std::span<const Packet> packets) noexcept override {
    for (const Packet& packet : packets) {
      auto* const frame = static_cast<rte_mbuf*>(packet.handle);
      const auto& egress = config_.ports.at(port).egress;
      require(!egress || egress->classes.at(packet.leaf).leaf, "a packet's class is a leaf");
      require(packet.length == frame->pkt_len, "a packet is charged for its length");
      check(port, frame);
      if (packet.ecn_capable != 0) {
        mark_congested(frame);
      }
      if (config_.router.interfaces[port].labels()) {
        check_peer_header(port, packet);
      }
      release(frame);
    }
  }
  void send_control(PortId port, rte_mbuf* frame) noexcept override {
    check(port, frame);
    release(frame);
  }
  void release(rte_mbuf* frame) {
    ++sent_;
    rte_pktmbuf_free(frame);
  }

  void check(PortId port, const rte_mbuf* frame) const {
    const auto* const start = rte_pktmbuf_mtod(frame, const std::uint8_t*);
    Frame bytes(start, start + frame->data_len);
    const InterfaceSpec& interface = config_.router.interfaces.at(port);
    require(frame->nb_segs == 1, "a frame is one mbuf");
    if (interface.partner) {
      return require(frames_in_.contains(bytes), "a wire changes nothing");
    }
    if (!interface.vlans.empty() && word_at(bytes, 12) == 0x8100) {
      bytes.erase(bytes.begin() + 12, bytes.begin() + 16);
    }
    require(bytes.size() <= kIp + interface.ip_mtu(), "a frame is within the MTU");
    require(slice(bytes, 6, 6) == bytes_in(mac(0xa0 + port)), "a frame comes from its port's MAC");
    if (word_at(bytes, 12) == 0x0800) {
      require(internet_checksum(slice(bytes, kIp, 4 * (bytes.at(kIp) & 0xf))) == 0 &&
                  word_at(bytes, kIp + 2) == bytes.size() - kIp && bytes[kIp + 8] != 0,
              "an IPv4 packet leaves with its checksum, its length and a TTL");
    } else if (word_at(bytes, 12) == 0x86dd) {
      require(word_at(bytes, kIp + 4) == bytes.size() - kIp - 40 && bytes[kIp + 7] != 0,
              "an IPv6 packet leaves with its length and a hop limit");
    }
  }

  void check_peer_header(PortId port, Packet packet) const {
    const FlowName name = flow_name(packet);
    PeerHeaderWriter(config_.router.interfaces[port]).add_to(packet);
    const std::optional<PeerLabel> label = take_peer_header(static_cast<rte_mbuf*>(packet.handle));
    require(label && label->regime == config_.router.interfaces[port].regime &&
                flow_name(packet) == name,
            "a peer reads the header, and finds the same flow behind it");
  }

  void send_to_peer(PortId port, rte_mbuf* frame) noexcept override { send_control(port, frame); }
  /// As the agent does with a probe, whose flow's name comes from the peer.
  bool send_to_kernel(LinkId /*link*/, std::span<const std::uint8_t> /*frame*/) override {
    return true;
  }
  std::optional<DropReason> hear_peer(PortId port, std::span<const std::uint8_t> message) override {
    require(config_.ports.at(port).peer.has_value(), "only a peer port is heard");
    FlowName name{};
    std::copy_n(message.begin(), std::min(message.size(), name.size()), name.begin());
    require(router_.port_for(name).value_or(0) < config_.ports.size(), "a flow leaves by a port");
    router_.send_to_peer(port, name);
    return std::nullopt;
  }

  config::Config config_ = configuration();
  Router router_{config_.router, test_pool(), 1};
  std::set<Frame> frames_in_;
  Time now_{};
  std::uint64_t received_ = 0;
  std::uint64_t sent_ = 0;
};

}  // namespace
}  // namespace fairway::net::testing

FAIRWAY_FUZZER(input) {
  static fairway::net::testing::Wiring wiring;
  wiring.run(input);
}
