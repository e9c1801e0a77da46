#include "sim/report/charts.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

#include "sim/report/tables.hpp"

namespace fairway::sim {
namespace {

constexpr int kQuantiles = 100;

std::string titled(const std::string& title, const Case& one) {
  return label_of(one).empty() ? title : title + " (" + label_of(one) + ")";
}

std::string heading_for(const std::string& heading, std::size_t count, const std::string& things) {
  return count <= kMostCurves
             ? heading
             : heading + " (the first " + std::to_string(kMostCurves) + " " + things + ")";
}

/// The leaves that sent most have a band each, and the rest share one.
Chart rates_over_time(const Case& one, const Results& results, std::size_t link) {
  const LinkSpec& spec = one.scenario.links[link];
  const Series& series = results.series;
  std::vector<ClassId> leaves;
  for (ClassId id = 0; id < series.classes[link].size(); ++id) {
    if (!series.classes[link][id].empty()) {
      leaves.push_back(id);
    }
  }
  const std::size_t named = leaves.size() > kMostCurves ? kMostCurves - 1 : leaves.size();
  std::ranges::stable_sort(leaves, std::greater{}, [&](ClassId id) {
    return results.whole().links[link].classes[id].bytes_out;
  });
  std::ranges::sort(std::span(leaves).first(named));

  Chart chart{
      titled("Rate on " + spec.name, one), Chart::Style::stack, {"time", Unit::time}, Unit::rate};
  const auto step = static_cast<double>(series.step.count());
  for (std::size_t at = 0; at < leaves.size(); ++at) {
    if (at <= named) {
      chart.curves.push_back({at < named ? spec.egress.spec.classes[leaves[at]].name : "(others)",
                              std::vector<Point>(series.steps)});
    }
    for (std::size_t index = 0; index < series.steps; ++index) {
      Point& point = chart.curves.back().points[index];
      point.x = step * static_cast<double>(index + 1);
      point.y += static_cast<double>(series.classes[link][leaves[at]][index]) *
                 kBitNanosecondsPerByte / step;
    }
  }
  return chart;
}

Chart delay_chart(const std::string& title) {
  return {title + ": packets within each delay",
          Chart::Style::lines,
          {"delay", Unit::time, true},
          Unit::percent};
}

Curve distribution(const std::string& name, const Histogram& delay) {
  Curve curve{name};
  for (int at = 0; delay.count() != 0 && at <= kQuantiles; ++at) {
    const double part = static_cast<double>(at) / kQuantiles;
    curve.points.push_back({static_cast<double>(delay.quantile(part).count()), 100 * part});
  }
  return curve;
}

/// Variants that can be compared share a chart for each flow; otherwise each has one of its own.
ChartSet delay_charts(const Outcome& outcome) {
  const std::vector<Case>& cases = outcome.study.cases;
  const bool compared = cases.size() > 1 && cases_alike(outcome.study);
  ChartSet set;
  for (std::size_t at = 0; at < cases.size(); ++at) {
    const std::vector<Subject> subjects =
        subjects_of(cases[at].scenario, outcome.results[at].whole());
    set.heading = heading_for("Delay", subjects.size(), "flows or groups");
    if (!compared) {
      set.charts.push_back(delay_chart(titled("Flows", cases[at])));
    }
    for (std::size_t index = 0; index < std::min(subjects.size(), kMostCurves); ++index) {
      const auto& [name, measure] = subjects[index];
      if (compared && at == 0) {
        set.charts.push_back(delay_chart(name));
      }
      set.charts[compared ? index : at].curves.push_back(
          distribution(compared ? label_of(cases[at]) : name, measure.delay));
    }
  }
  return set;
}

/// A swept value as a number, if it is one.
std::optional<std::pair<Unit, double>> quantity_of(const std::string& text) {
  using Quantity = std::pair<Unit, double>;
  const std::array<std::function<Quantity()>, 3> readers{
      [&] { return Quantity(Unit::bytes, config::parse_size(text).count); },
      [&] { return Quantity(Unit::time, config::parse_time(text).count()); },
      [&] { return Quantity(Unit::rate, config::parse_rate(text).bits_per_second); }};
  for (const auto& read : readers) {
    try {
      return read();
    } catch (const config::BadValue&) {
      // Another unit may fit.
    }
  }
  return std::nullopt;
}

/// Draws one figure of each case against the swept value, with a curve for each variant.
class Sweep {
 public:
  explicit Sweep(const Study& study) : cases_(study.cases), axis_{study.sweep_key} {
    bool numeric = true;
    for (const Case& one : cases_) {
      if (one.variant == cases_[0].variant) {
        const auto [unit, value] = quantity_of(one.value).value_or(std::pair(Unit::number, 1.0));
        numeric = numeric && unit != Unit::number;
        axis_.unit = value == 0 ? axis_.unit : unit;
        axis_.names.push_back(one.value);
        places_.push_back(value);
      }
    }
    if (numeric) {
      axis_.names.clear();
    } else {
      std::iota(places_.begin(), places_.end(), 0);
    }
  }

  /// `figure` takes a case's place, and gives nothing if that case has no such figure.
  Chart chart(const std::string& title, Unit unit,
              const std::function<std::optional<double>(std::size_t)>& figure) const {
    Chart chart{title, Chart::Style::dots, axis_, unit};
    for (std::size_t at = 0; at < cases_.size(); ++at) {
      if (at % places_.size() == 0) {
        chart.curves.push_back({cases_[at].variant});
      }
      if (const std::optional<double> value = figure(at)) {
        chart.curves.back().points.push_back({places_[at % places_.size()], *value});
      }
    }
    for (Curve& curve : chart.curves) {
      std::ranges::stable_sort(curve.points, {}, &Point::x);
    }
    return chart;
  }

 private:
  const std::vector<Case>& cases_;
  Axis axis_;
  std::vector<double> places_;
};

ChartSet sweep_charts(const Outcome& outcome) {
  const std::vector<Case>& cases = outcome.study.cases;
  std::vector<std::vector<Subject>> subjects;
  for (std::size_t at = 0; at < cases.size(); ++at) {
    subjects.push_back(subjects_of(cases[at].scenario, outcome.results[at].whole()));
  }
  const Sweep sweep(outcome.study);
  const std::vector<LinkSpec>& links = cases[0].scenario.links;
  ChartSet set{heading_for("Sweep", std::max(subjects[0].size(), links.size()), "of each kind")};
  for (std::size_t link = 0; link < std::min(links.size(), kMostCurves); ++link) {
    set.charts.push_back(
        sweep.chart(links[link].name + ": utilisation", Unit::percent, [&](std::size_t at) {
          const Rate capacity = cases[at].scenario.links[link].egress.spec.rate;
          return 100 * outcome.results[at].whole().links[link].total.rate_bps() /
                 static_cast<double>(capacity.bits_per_second);
        }));
  }
  for (std::size_t index = 0; index < std::min(subjects[0].size(), kMostCurves); ++index) {
    const std::string& name = subjects[0][index].name;
    const auto of = [&](std::size_t at) -> const Measure& { return subjects[at][index].measure; };
    set.charts.push_back(sweep.chart(name + ": loss", Unit::percent,
                                     [&](std::size_t at) { return 100 * of(at).loss(); }));
    set.charts.push_back(sweep.chart(name + ": rate", Unit::rate,
                                     [&](std::size_t at) { return of(at).rate_bps(); }));
    set.charts.push_back(sweep.chart(name + ": p99 delay", Unit::time, [&](std::size_t at) {
      const Histogram& delay = of(at).delay;
      return delay.count() == 0 ? std::nullopt
                                : std::optional<double>(delay.quantile(0.99).count());
    }));
  }
  return set;
}

ChartSet rate_charts(const Outcome& outcome) {
  ChartSet set;
  for (std::size_t at = 0; at < outcome.results.size(); ++at) {
    const Case& one = outcome.study.cases[at];
    set.heading = heading_for("Bandwidth over time", one.scenario.links.size(), "links");
    for (std::size_t link = 0; link < std::min(one.scenario.links.size(), kMostCurves); ++link) {
      set.charts.push_back(rates_over_time(one, outcome.results[at], link));
    }
  }
  return set;
}

}  // namespace

std::vector<ChartSet> charts_of(const Outcome& outcome) {
  std::vector<ChartSet> sets = !outcome.study.sweep_key.empty() && cases_alike(outcome.study)
                                   ? std::vector{sweep_charts(outcome)}
                                   : std::vector{rate_charts(outcome), delay_charts(outcome)};
  for (ChartSet& set : sets) {
    std::erase_if(set.charts, [](const Chart& chart) {
      return std::ranges::all_of(chart.curves,
                                 [](const Curve& curve) { return curve.points.empty(); });
    });
  }
  std::erase_if(sets, [](const ChartSet& set) { return set.charts.empty(); });
  return sets;
}

}  // namespace fairway::sim
