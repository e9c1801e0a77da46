#pragma once

#include "net/classify/classifier.hpp"

namespace fairway::net {

/// What the configuration says of the frames that come in by an inline port.
class InlinePort {
 public:
  /// `from` is an inline port.
  InlinePort(const RouterSpec& spec, PortId from);

  /// For a frame without a sound IP header.
  [[nodiscard]] ClassId leaf_without_ip(Tags tags) const noexcept {
    FlowKey key{};
    key.set_tags(tags);
    key.in_port = from_;
    return without_ip_.classify(key);
  }

  PortId to;
  std::uint16_t longest_frame;

 private:
  PortId from_;
  Classifier without_ip_;
};

}  // namespace fairway::net
