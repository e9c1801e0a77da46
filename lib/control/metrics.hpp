#pragma once

#include <prometheus/collectable.h>

#include <memory>
#include <mutex>
#include <string>

#include "control/router_state.hpp"

namespace prometheus {
class Exposer;
}

namespace fairway::control {

namespace metrics {
class ClassMetrics;
}

/// Reads the router's counters when it is scraped, so that metrics cost the packets nothing.
class Collector final : public prometheus::Collectable {
 public:
  explicit Collector(const RouterState& running);
  ~Collector() override;

  [[nodiscard]] std::vector<prometheus::MetricFamily> Collect() const override;

 private:
  const RouterState& running_;
  mutable std::mutex scraping_;
  std::unique_ptr<metrics::ClassMetrics> classes_;
};

/// Serves /metrics on threads of its own.
class MetricsServer {
 public:
  /// Throws, with the remedy, if nothing could listen at "ADDRESS:PORT".
  static void check_address(const std::string& listen);

  MetricsServer(const std::string& listen, const RouterState& running);
  ~MetricsServer();

 private:
  std::string listen_;
  std::shared_ptr<Collector> collector_;
  std::unique_ptr<prometheus::Exposer> exposer_;
};

}  // namespace fairway::control
