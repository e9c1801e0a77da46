#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// What DPDK 22.11's drivers ask of a queue's size beyond the limits that they report.
// `driver` is ethdev's name for one, such as net_ixgbe.
namespace fairway::dataplane {

/// In descriptors.
struct QueueSizes {
  std::uint16_t rx = 0;
  std::uint16_t tx = 0;

  friend bool operator==(const QueueSizes&, const QueueSizes&) = default;
};

/// The least sizes from these upwards with which the driver works.
QueueSizes usable_queue_sizes(std::string_view driver, QueueSizes sizes);

/// What the operator should know about usable sizes. Empty if there is nothing.
std::string queue_size_advice(std::string_view driver, QueueSizes sizes);

}  // namespace fairway::dataplane
