#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <variant>
#include <vector>

#include "core/label.hpp"

// Control frames, from after the EtherType. docs/reference/peer-protocol.md specifies them.
namespace fairway::protocol {

inline constexpr std::uint8_t kWireVersion = 1;

using Frame = std::vector<std::uint8_t>;
using FrameView = std::span<const std::uint8_t>;
using Key = std::array<std::uint8_t, 32>;

/// Chosen at random each time that a router starts, and never zero.
using Nonce = std::uint64_t;
using LinkId = Nonce;

struct Hello {
  /// A token that the sender has not yet accepted from anyone.
  Nonce offer = 0;
  /// The token that it accepts now, and from whom; zeros for none.
  Nonce token = 0;
  Nonce token_holder = 0;
  /// It answers a hello that could not be known to be fresh.
  bool answer = false;
};

struct Stop {
  /// Zero means go.
  Time duration{};
  /// How long the head of the chain of stops has sent nothing.
  Time stalled_for{};
};

/// What one flow of a class may send on a link. Under AMES, for each unit of weight.
struct LinkShare {
  LinkId link = 0;
  Rate share;
};

/// Follows a flow's path, and comes back the same way.
struct Probe {
  struct Hop : LinkShare {
    /// The port by which the probe reached that link's router.
    std::uint8_t came_by = 0;
  };

  Regime regime = Regime::none;
  /// How many links it has still to go back over; zero on its way out.
  std::uint8_t returning = 0;
  std::uint32_t flow = 0;
  std::uint32_t class_code = 0;
  FlowName name{};
  std::vector<Hop> hops;
};

/// Flooded each interval for each regulated link, in as many parts as its busy classes need.
struct LinkState {
  struct ClassShare {
    std::uint32_t class_code = 0;
    Rate share;
  };
  /// So that a part fits the least MTU.
  static constexpr std::size_t kMostShares = 40;

  LinkId link = 0;
  /// Counts the link's parts, from its router's start.
  std::uint64_t sequence = 0;
  std::vector<ClassShare> shares;
};

using Message = std::variant<Hello, Stop, Probe, LinkState>;

/// What makes a frame count once only.
struct Stamp {
  Nonce sender = 0;
  /// From the receiver's hello.
  Nonce token = 0;
  std::uint64_t sequence = 0;
};

struct Opened {
  Stamp stamp;
  Message message;
};

enum class WireFault : std::uint8_t { malformed, other_version, other_key };

Frame seal(const Key& key, const Stamp& stamp, const Message& message);
/// Padding after the frame's own length is ignored.
std::variant<Opened, WireFault> open(const Key& key, FrameView frame);

/// Makes a key from a shared secret of any length.
Key derive_key(std::string_view secret);

}  // namespace fairway::protocol
