#include "demo/traffic.hpp"

#include <algorithm>
#include <cstdlib>
#include <ostream>
#include <stdexcept>

#include "demo/interrupt.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

std::string type_of_service(std::uint8_t dscp) {
  return std::to_string(dscp << 2);
}

}  // namespace

void await_route(const Lab& lab, const Path& path) {
  lab.run(path.from, {"ping", "-n", "-c", "1", "-i", "0.1", "-w", "10", path.address});
}

Load::Load(const Lab& lab, const Path& path, std::uint16_t port, std::uint8_t dscp,
           const Arguments& options)
    : receiver_(lab.start(path.to, {"iperf3", "--server", "--one-off", "--forceflush", "--format",
                                    "k", "--bind", path.address, "--port", std::to_string(port)})) {
  const auto listening = [this] {
    return receiver_->output().find("listening") != std::string::npos;
  };
  if (!wait_until([&] { return listening() || !receiver_->running(); }, 10s) || !listening()) {
    receiver_->fail("does not listen");
  }
  Arguments arguments{"iperf3",
                      "--client",
                      path.address,
                      "--port",
                      std::to_string(port),
                      "--tos",
                      type_of_service(dscp),
                      "--time",
                      "60",
                      "--interval",
                      "0"};
  arguments.insert(arguments.end(), options.begin(), options.end());
  sender_ = lab.start(path.from, std::move(arguments));
}

void Load::check() {
  if (!sender_->running()) {
    sender_->fail("stopped sending");
  }
}

// The receiver prints a line each second, with "... 244 KBytes  2000 Kbits/sec".
Rate Load::received(std::chrono::seconds last) const {
  const std::string output = receiver_->output();
  double kbits = 0;
  std::size_t at = output.size();
  for (auto left = last; left > 0s; --left) {
    at = output.rfind(" Kbits/sec", at);
    if (at == std::string::npos) {
      receiver_->fail("has not reported its rate");
    }
    at = output.rfind(' ', at - 1);
    kbits += std::strtod(&output[at], nullptr);
  }
  return Rate{static_cast<std::uint64_t>(kbits * 1000) / static_cast<std::uint64_t>(last.count())};
}

void show_progress(std::ostream& out, std::chrono::seconds duration, std::vector<Load>& loads) {
  for (auto left = duration; left > 0s; --left) {
    pause(1s);
    std::for_each(loads.begin(), loads.end(), [](Load& load) { load.check(); });
    out << '.' << std::flush;
  }
}

std::optional<Time> RoundTrips::percentile(std::size_t percent) const {
  return times.empty() ? std::nullopt
                       : std::optional(times[(times.size() * percent + 99) / 100 - 1]);
}

Probe::Probe(const Lab& lab, const Path& path, std::uint8_t dscp, Time duration)
    : count_(duration / 20ms),
      ping_(lab.start(path.from,
                      {"ping", "-n", "-i", "0.02", "-s", "172", "-W", "1", "-c",
                       std::to_string(count_), "-Q", type_of_service(dscp), path.address})) {}

RoundTrips Probe::finish() {
  const bool answered = ping_->succeeds();
  const std::string output = ping_->output();
  if (!answered && output.find("packets transmitted") == std::string::npos) {
    ping_->fail("failed");
  }
  RoundTrips trips{count_, {}};
  constexpr std::string_view kLabel = " time=";
  for (std::size_t at = output.find(kLabel); at != std::string::npos;
       at = output.find(kLabel, at + 1)) {
    const std::chrono::duration<double, std::milli> time(
        std::strtod(&output[at + kLabel.size()], nullptr));
    trips.times.push_back(std::chrono::round<Time>(time));
  }
  std::sort(trips.times.begin(), trips.times.end());
  return trips;
}

}  // namespace fairway::demo
