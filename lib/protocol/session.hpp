#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <utility>

#include "protocol/messages.hpp"

namespace fairway::protocol {

/// Tells a neighbour's fresh frames from replayed ones, with no clock and nothing kept on disk.
///
/// A frame counts only if it bears a token that this router made up since it started, and a
/// sequence number above the last. A token on offer is bound to the first sender that uses it, and
/// is never accepted again once another has replaced it.
class Session {
 public:
  using Random = std::function<Nonce()>;

  Session(Nonce own, Random random) : own_(own), random_(std::move(random)), offer_(random_()) {}

  /// Whether the frame is fresh. If so, it will not be again.
  bool accept(const Stamp& stamp) {
    if (stamp.sender == own_) {
      return false;
    }
    const bool known = stamp.sender == holder_;
    if (known ? stamp.sequence <= heard_ || (stamp.token != token_ && stamp.token != offer_)
              : stamp.token != offer_) {
      return false;
    }
    if (!known) {
      holder_ = stamp.sender;
      token_ = std::exchange(offer_, random_());
      given_ = 0;
      confirmed_ = false;
    }
    heard_ = stamp.sequence;
    return true;
  }

  /// Takes a fresh hello. Returns whether the neighbour should hear one at once.
  bool hear(const Hello& hello) {
    const bool was_confirmed = std::exchange(confirmed_, hello.token_holder == own_);
    given_ = confirmed_ ? hello.token : hello.offer;
    return !confirmed_ || !was_confirmed;
  }

  /// Whether the neighbour has said that it accepts this router's frames.
  [[nodiscard]] bool confirmed() const { return confirmed_; }
  [[nodiscard]] Hello hello(bool answer = false) const { return {offer_, token_, holder_, answer}; }
  /// For the next frame. An answer to a hello that may be stale bears that hello's `token`.
  Stamp stamp(std::optional<Nonce> token = std::nullopt) {
    return {own_, token.value_or(given_), ++sent_};
  }

 private:
  Nonce own_;
  Random random_;
  Nonce offer_;
  Nonce token_ = 0;
  Nonce holder_ = 0;
  std::uint64_t heard_ = 0;
  /// The neighbour's token for this router.
  Nonce given_ = 0;
  bool confirmed_ = false;
  std::uint64_t sent_ = 0;
};

}  // namespace fairway::protocol
