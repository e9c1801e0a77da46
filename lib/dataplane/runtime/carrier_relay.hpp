#pragma once

#include <optional>

#include "core/units.hpp"

namespace fairway::dataplane {

/// Tells an inline port's own loss of carrier from one that the router has caused.
class CarrierRelay {
 public:
  /// Whether to keep the partner's link down.
  bool has_lost(bool carrier, Time now) {
    // Or two ports would keep each other down, each while the other negotiates.
    constexpr Time kNegotiation = std::chrono::seconds(10);
    trusted_from_ = carrier && !held_down ? now
                    : held_down           ? now + kNegotiation
                                          : trusted_from_.value_or(now + kNegotiation);
    return !carrier && now >= trusted_from_;
  }

  /// The router keeps this port's link down.
  bool held_down = false;

 private:
  std::optional<Time> trusted_from_;
};

}  // namespace fairway::dataplane
