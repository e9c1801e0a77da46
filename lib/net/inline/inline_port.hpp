#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "net/spec.hpp"

namespace fairway::net {

/// What the configuration says of the frames that come in by an inline port.
class InlinePort {
 public:
  /// `from` is an inline port.
  InlinePort(const RouterSpec& spec, PortId from);

  /// For a frame without a sound IP header. `vlan` is its outer tag, or `kUntagged`.
  [[nodiscard]] ClassId leaf_without_ip(std::uint16_t vlan) const noexcept {
    return leaves_[std::min<std::size_t>(vlan, leaves_.size() - 1)];
  }

  PortId to;
  std::uint16_t longest_frame;
  /// Of the link by which they leave, if that is shaped.
  std::optional<Rate> rate;

 private:
  /// By VLAN id, and last for untagged frames.
  std::vector<ClassId> leaves_;
};

}  // namespace fairway::net
