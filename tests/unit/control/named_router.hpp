#pragma once

#include <map>

#include "config/load.hpp"
#include "control/report.hpp"
#include "quiet_status.hpp"

namespace fairway::control {

/// An unshaped port `lan`, and a port `wan` of 100 Mbit/s whose counters a test sets by name.
class NamedRouter final : public QuietStatus {
 public:
  /// Like a reload. One of the classes must be `rest`.
  void configure(const std::string& classes, const std::string& settings = "") {
    config_ =
        config::load_text("version: 1\n" + settings +
                              "\nports: [{name: lan, device: net_null0, addresses: [10.0.1.1/24]},"
                              " {name: wan, device: net_null1, addresses: [10.0.2.1/24],"
                              " egress: {rate: 100mbit, default: rest, classes: [" +
                              classes + "]}}]",
                          "test.yaml")
            .config;
    ++generation_;
  }
  [[nodiscard]] RouterView subject() const { return {config_, *this, {}, generation_}; }

  [[nodiscard]] sched::LeafCounters leaf(PortId /*port*/, ClassId id) const override {
    return value_for(counters, id);
  }
  [[nodiscard]] dataplane::Delays delays(PortId /*port*/, ClassId id) const override {
    return value_for(histograms, id);
  }
  [[nodiscard]] std::vector<sched::HostCounters> hosts(PortId /*port*/, ClassId id) const override {
    return value_for(hosts_by_class, id);
  }
  [[nodiscard]] std::vector<dataplane::CoreStatus> cores() const override { return {core}; }

  std::map<std::string, sched::LeafCounters> counters;
  std::map<std::string, dataplane::Delays> histograms;
  std::map<std::string, std::vector<sched::HostCounters>> hosts_by_class;
  dataplane::CoreStatus core;

 private:
  template <typename Value>
  [[nodiscard]] Value value_for(const std::map<std::string, Value>& values, ClassId id) const {
    const auto found = values.find(config_.ports[1].egress.value().classes[id].name);
    return found != values.end() ? found->second : Value{};
  }

  config::Config config_;
  std::uint64_t generation_ = 0;
};

/// Leaves named PREFIX0, PREFIX1 and so on, each followed by a comma.
inline std::string leaves(const std::string& prefix, int count) {
  std::string text;
  for (int number = 0; number < count; ++number) {
    text += "{name: " + prefix + std::to_string(number) + ", rate: 1kbit}, ";
  }
  return text;
}

}  // namespace fairway::control
