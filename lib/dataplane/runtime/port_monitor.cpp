#include "dataplane/runtime/port_monitor.hpp"

#include <fmt/core.h>

#include "config/document/quantity.hpp"

namespace fairway::dataplane {

bool PortMonitor::Symptom::due(std::uint64_t count, Time now) {
  if (count == reported || now < quiet_until) {
    return false;
  }
  reported = count;
  quiet_until = now + std::chrono::minutes(1);
  return true;
}

bool PortMonitor::link_is_news(bool changed, Time now) {
  const bool waiting = changed || link_untold_;
  link_untold_ = waiting && !link_lines_.allow(now);
  return waiting && !link_untold_;
}

std::optional<std::string> PortMonitor::review_speed(Rate egress, Rate link) {
  if (!link || egress <= link || warned_of_ == std::pair(egress, link)) {
    return std::nullopt;
  }
  warned_of_ = {egress, link};
  return fmt::format(
      "the link runs at {}, below the egress's `rate` of {}, so guarantees may not hold. Lower the "
      "rate, or check the cable and the other end.",
      config::exact_text(link), config::exact_text(egress));
}

std::vector<std::string> PortMonitor::review(const PortStatus& status, Time now) {
  using Kind = config::Device::Kind;
  constexpr const char* kRemedy =
      "On the sender's end of the link, run `ethtool -K INTERFACE tx off tso off gso off`";
  std::vector<std::string> advice;
  if (checksums_.due(status.unfinished_checksums, now)) {
    advice.push_back(fmt::format(
        "TCP or UDP arrives with unfinished checksums, which its receivers will discard. {}.",
        kRemedy));
  }
  // The tap driver discards a frame that does not fit an mbuf, and counts an error.
  const std::uint64_t oversized = status.drops[static_cast<std::size_t>(DropReason::rx_oversized)] +
                                  (device_.kind == Kind::tap ? status.device_rx_errors : 0);
  if (oversized_.due(oversized, now)) {
    const std::string merged =
        device_.kind == Kind::af_packet
            ? fmt::format(", and here `ethtool -K {} gro off lro off`", device_.name)
            : "";
    advice.push_back(
        fmt::format("frames above the MTU of {} arrive and are dropped. {}{}; or give both ends "
                    "the same MTU.",
                    mtu_, kRemedy, merged));
  }
  return advice;
}

}  // namespace fairway::dataplane
