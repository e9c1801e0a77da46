#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <vector>

#include "net/frames.hpp"
#include "net/pool.hpp"
#include "net/router.hpp"

namespace fairway::net::testing {

struct Out {
  PortId port;
  Packet packet;
  /// From the EtherType on, as `packet` and `arp` make it.
  Frame bytes;
  MacAddress to;
  MacAddress from;
  bool control;
};

/// A router in simulated time. Port N has MAC 0xaN, 10.N.0.1/16 and 2001:db8:N::1/64; port 2 has an
/// MTU of 1280. Hosts 10.N.0.2 and 2001:db8:N::2 are static neighbours with MAC 0xbN.
/// Whatever is ECN-capable is marked on its way out.
/// Every test ends by checking that the counts add up and the pool is full.
class Rig : public ::testing::Test, SlowPathOutput {
 protected:
  Rig();
  void TearDown() override;

  /// Takes a frame from its EtherType on, and returns all that the router sends at once.
  std::vector<Out> receive(PortId port, const Frame& bytes);
  std::vector<Out> receive(PortId port, const Frame& bytes, MacAddress to);
  std::vector<Out> receive_whole(PortId port, const Frame& frame);
  /// The same, where exactly one frame must come out.
  Out answer_to(PortId port, const Frame& bytes);
  std::vector<Out> wait(Time span);
  /// Moves the time on, with no poll on the way.
  void jump(Time span) { now_ += span; }

  std::uint64_t drops(DropReason reason);
  /// Built at first use, so a test may change `spec` before.
  Router& router();
  SlowPathOutput& output() { return *this; }
  [[nodiscard]] Time now() const { return now_; }

  RouterSpec spec;
  /// What the driver says of each frame that is received.
  std::uint64_t offload_flags = 0;
  /// Control frames from peers.
  std::vector<Frame> heard;
  std::vector<std::pair<LinkId, Frame>> to_kernel;

 private:
  void send(PortId port, std::span<const Packet> packets) noexcept override;
  void send_control(PortId port, rte_mbuf* frame) noexcept override;
  void send_to_peer(PortId port, rte_mbuf* frame) noexcept override { send_control(port, frame); }
  bool send_to_kernel(LinkId link, std::span<const std::uint8_t> frame) override {
    to_kernel.emplace_back(link, Frame(frame.begin(), frame.end()));
    return true;
  }
  std::optional<DropReason> hear_peer(PortId /*port*/,
                                      std::span<const std::uint8_t> message) override {
    heard.emplace_back(message.begin(), message.end());
    return std::nullopt;
  }
  void take(PortId port, const Packet& packet, bool control);

  std::unique_ptr<Router> router_;
  Time now_{};
  std::vector<Out> out_;
  std::uint64_t received_ = 0;
  std::uint64_t sent_ = 0;
};

}  // namespace fairway::net::testing
