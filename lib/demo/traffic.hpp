#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/units.hpp"
#include "demo/lab.hpp"

namespace fairway::demo {

/// Two hosts, and the address of the one that receives.
struct Path {
  const Node& from;
  const Node& to;
  std::string address;
};

/// Returns once a ping comes back, and throws if none does.
void await_route(const Lab& lab, const Path& path);

/// iperf3 at both ends, for as long as this lives but at most a minute.
class Load {
 public:
  /// `options` are the sender's.
  Load(const Lab& lab, const Path& path, std::uint16_t port, std::uint8_t dscp,
       const Arguments& options);

  /// Throws if it has stopped sending.
  void check();
  /// The payload's rate at the receiver, over the `last` whole seconds.
  [[nodiscard]] Rate received(std::chrono::seconds last) const;

 private:
  std::unique_ptr<Process> receiver_;
  std::unique_ptr<Process> sender_;
};

/// Waits, with a dot each second. Throws if a load stops.
void show_progress(std::ostream& out, std::chrono::seconds duration, std::vector<Load>& loads);

struct RoundTrips {
  std::size_t sent = 0;
  /// Of those that came back, in rising order.
  std::vector<Time> times;

  /// By nearest rank; absent if none came back.
  [[nodiscard]] std::optional<Time> percentile(std::size_t percent) const;
};

/// Pings like a call's packets: 200 bytes, fifty a second.
class Probe {
 public:
  Probe(const Lab& lab, const Path& path, std::uint8_t dscp, Time duration);

  /// Waits for the last answer.
  RoundTrips finish();

 private:
  std::size_t count_;
  std::unique_ptr<Process> ping_;
};

}  // namespace fairway::demo
