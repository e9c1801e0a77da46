#include "protocol/messages.hpp"

#include <sodium.h>

#include <stdexcept>

namespace fairway::protocol {
namespace {

constexpr std::size_t kLengthOffset = 2;
constexpr std::size_t kHeaderSize = 28;
using Tag = std::array<std::uint8_t, 16>;

/// `Writer` and `Reader` have the same calls, so that each message's layout is written once.
struct Writer {
  Frame frame;

  template <typename Integer>
  void number(const Integer& value) {
    for (std::size_t byte = sizeof value; byte-- > 0;) {
      frame.push_back(static_cast<std::uint64_t>(value) >> (8 * byte));
    }
  }
  void time(Time value) { number(value.count()); }
  template <typename Item>
  void count(const std::vector<Item>& items, std::size_t /*most*/) {
    frame.push_back(items.size());
  }
};

struct Reader {
  FrameView rest;
  bool sound = true;

  template <typename Integer>
  void number(Integer& value) {
    std::uint64_t bits = 0;
    sound = sound && rest.size() >= sizeof value;
    for (std::size_t byte = 0; sound && byte < sizeof value; ++byte) {
      bits = bits << 8 | rest[0];
      rest = rest.subspan(1);
    }
    value = static_cast<Integer>(bits);
  }
  void time(Time& value) {
    Time::rep nanoseconds = 0;
    number(nanoseconds);
    value = std::clamp<Time>(Time(nanoseconds), Time{}, std::chrono::hours(1));
  }
  template <typename Item>
  void count(std::vector<Item>& items, std::size_t most) {
    std::uint8_t size = 0;
    number(size);
    sound = sound && size <= most;
    items.resize(size);
  }
};

void lay_out(auto& codec, auto& stamp) requires requires {
  stamp.sender;
}
{
  codec.number(stamp.sender);
  codec.number(stamp.token);
  codec.number(stamp.sequence);
}

template <typename Codec, typename Body>
void lay_out_body(Codec& codec, Body& body) {
  using Type = std::remove_const_t<Body>;
  if constexpr (std::is_same_v<Type, Hello>) {
    codec.number(body.offer);
    codec.number(body.token);
    codec.number(body.token_holder);
    codec.number(body.answer);
  } else if constexpr (std::is_same_v<Type, Stop>) {
    codec.time(body.duration);
    codec.time(body.stalled_for);
  } else if constexpr (std::is_same_v<Type, Probe>) {
    codec.number(body.regime);
    codec.number(body.returning);
    codec.number(body.flow);
    codec.number(body.class_code);
    for (auto& byte : body.name) {
      codec.number(byte);
    }
    codec.count(body.hops, kMaxHops);
    for (auto& hop : body.hops) {
      codec.number(hop.link);
      codec.number(hop.share.bits_per_second);
      codec.number(hop.came_by);
    }
  } else {
    codec.number(body.link);
    codec.number(body.sequence);
    codec.count(body.shares, LinkState::kMostShares);
    for (auto& share : body.shares) {
      codec.number(share.class_code);
      codec.number(share.share.bits_per_second);
    }
  }
}

/// Keyed BLAKE2b.
Tag tag_of(const Key& key, FrameView bytes) {
  Tag tag{};
  crypto_generichash(tag.data(), tag.size(), bytes.data(), bytes.size(), key.data(), key.size());
  return tag;
}

}  // namespace

Frame seal(const Key& key, const Stamp& stamp, const Message& message) {
  Writer writer{{kWireVersion, static_cast<std::uint8_t>(message.index() + 1), 0, 0}};
  lay_out(writer, stamp);
  std::visit([&](const auto& body) { lay_out_body(writer, body); }, message);
  Frame& frame = writer.frame;
  const std::size_t length = frame.size();
  frame[kLengthOffset] = length >> 8;
  frame[kLengthOffset + 1] = length;
  const Tag tag = tag_of(key, frame);
  frame.insert(frame.end(), tag.begin(), tag.end());
  return frame;
}

std::variant<Opened, WireFault> open(const Key& key, FrameView frame) {
  if (!frame.empty() && frame[0] != kWireVersion) {
    return WireFault::other_version;
  }
  const std::size_t length =
      frame.size() < kHeaderSize ? 0 : frame[kLengthOffset] << 8 | frame[kLengthOffset + 1];
  if (length < kHeaderSize || length + sizeof(Tag) > frame.size()) {
    return WireFault::malformed;
  }
  if (sodium_memcmp(tag_of(key, frame.first(length)).data(), &frame[length], sizeof(Tag)) != 0) {
    return WireFault::other_key;
  }
  static const std::array<Message, 4> kEmpty{Hello{}, Stop{}, Probe{}, LinkState{}};
  if (frame[1] == 0 || frame[1] > kEmpty.size()) {
    return WireFault::malformed;
  }
  Opened opened{{}, kEmpty[frame[1] - 1]};
  Reader reader{frame.first(length).subspan(kLengthOffset + 2)};
  lay_out(reader, opened.stamp);
  std::visit([&](auto& body) { lay_out_body(reader, body); }, opened.message);
  if (!reader.sound) {
    return WireFault::malformed;
  }
  return opened;
}

Key derive_key(std::string_view secret) {
  if (sodium_init() < 0) {
    throw std::runtime_error("libsodium did not start");
  }
  Key key{};
  crypto_generichash(key.data(), key.size(), reinterpret_cast<const std::uint8_t*>(secret.data()),
                     secret.size(), nullptr, 0);
  return key;
}

}  // namespace fairway::protocol
