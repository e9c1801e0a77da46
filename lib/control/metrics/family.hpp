#pragma once

#include <prometheus/metric_family.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <string>
#include <string_view>
#include <vector>

#include "core/units.hpp"

namespace fairway::control::metrics {

using Family = prometheus::MetricFamily;
using Labels = std::vector<prometheus::ClientMetric::Label>;

/// A counter if its name says so, and a gauge if not.
inline Family family(std::string_view name, const char* help) {
  using prometheus::MetricType;
  return {"fairway_" + std::string(name),
          help,
          name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge,
          {}};
}

template <typename Number>
void add_sample(Family& family, Labels labels, Number value) {
  prometheus::ClientMetric& metric = family.metric.emplace_back();
  metric.label = std::move(labels);
  metric.counter.value = metric.gauge.value = static_cast<double>(value);
}

/// A family of one sample.
template <typename Number>
Family single(std::string_view name, const char* help, Number value, Labels labels = {}) {
  Family made = family(name, help);
  add_sample(made, std::move(labels), value);
  return made;
}

template <typename Source>
struct Series {
  std::string_view name;
  const char* help;
  std::uint64_t Source::*field;
};

/// A family for each of a list of series.
template <typename Source, std::size_t kCount>
class Families {
 public:
  explicit Families(const std::array<Series<Source>, kCount>& series) : series_(series) {
    for (std::size_t i = 0; i < kCount; ++i) {
      families_[i] = family(series[i].name, series[i].help);
    }
  }
  void add(const Labels& labels, const Source& source) {
    for (std::size_t i = 0; i < kCount; ++i) {
      add_sample(families_[i], labels, source.*series_[i].field);
    }
  }
  void move_to(std::vector<Family>& all) {
    std::move(families_.begin(), families_.end(), std::back_inserter(all));
  }

 private:
  const std::array<Series<Source>, kCount>& series_;
  std::array<Family, kCount> families_;
};

inline double bytes_per_second(Rate rate) {
  return static_cast<double>(rate.bits_per_second) / 8;
}

inline double seconds(Time span) {
  return std::chrono::duration<double>(span).count();
}

}  // namespace fairway::control::metrics
