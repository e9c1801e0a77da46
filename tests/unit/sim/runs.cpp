#include "sim/runs.hpp"

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include "core/error.hpp"

namespace fairway::sim::testing {
namespace {

template <typename Item>
std::size_t place_of(const std::vector<Item>& items, const std::string& name) {
  return std::ranges::find(items, name, &Item::name) - items.begin();
}

}  // namespace

Simulation::Simulation(Scenario spec, const RunOptions& options)
    : scenario(std::move(spec)), results(simulate(scenario, options)) {}

const WindowResults& Simulation::during(const std::string& window) const {
  return results.windows.at(window.empty() ? 0 : 1 + place_of(scenario.windows, window));
}

const Measure& Simulation::of_class(const std::string& name, const std::string& window) const {
  return during(window).links[0].classes.at(place_of(scenario.links[0].egress.spec.classes, name));
}

const Measure& Simulation::of_flow(const std::string& name, const std::string& window) const {
  return during(window).flows.at(place_of(scenario.flows, name));
}

const Measure& Simulation::of_group(const std::string& name) const {
  return results.whole().groups.at(place_of(results.whole().groups, name)).total;
}

double Simulation::utilisation() const {
  return 100 * results.whole().links[0].total.rate_bps() /
         static_cast<double>(scenario.links[0].egress.spec.rate.bits_per_second);
}

Scenario paper(const std::string& name, const std::string& variant, const std::string& value) {
  for (Case& one : load_study(FAIRWAY_SOURCE_DIR "/config/papers/" + name + ".yaml").cases) {
    if (one.variant == variant && one.value == value) {
      return std::move(one.scenario);
    }
  }
  throw std::invalid_argument(name + " has no case " + variant + " " + value);
}

Rows trace_of(const Scenario& scenario) {
  std::stringstream trace;
  simulate(scenario, {.trace = &trace});
  Rows rows;
  std::string line;
  for (std::getline(trace, line); std::getline(trace, line);) {
    std::istringstream cells(line);
    const auto cell = [&cells] {
      std::string text;
      std::getline(cells, text, ',');
      return text;
    };
    const auto number = [&cell]() -> std::int64_t {
      const std::string text = cell();
      return text.empty() ? -1 : std::stoll(text);
    };
    rows.push_back({cell(), cell(), cell(), number(), number(), number(), cell()});
  }
  return rows;
}

std::vector<std::int64_t> arrivals_of(const Rows& rows, const std::string& flow) {
  std::vector<std::int64_t> times;
  for (const Row& row : rows) {
    if (row.flow == flow) {
      times.push_back(row.arrival);
    }
  }
  return times;
}

Folder::Folder() {
  std::string pattern = std::filesystem::temp_directory_path() / "fairway-sim-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) {
    throw std::runtime_error("cannot make " + pattern);
  }
  path_ = pattern;
}

Folder::~Folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

void Folder::write(const std::string& name, const std::string& bytes) const {
  std::ofstream(path_ / name, std::ios::binary) << bytes;
}

Study Folder::study(const std::string& text, const std::vector<std::string>& compare) const {
  return load_study_text("version: 1\n" + text, path_ / "s.yaml", compare);
}

Scenario Folder::scenario(const std::string& text) const {
  return study(text).cases.at(0).scenario;
}

std::string Folder::error(const std::string& text) const {
  try {
    (void)study(text);
  } catch (const InputError& refusal) {
    return refusal.what();
  }
  return "accepted";
}

std::string on_one_link(const std::string& flows, const std::string& egress,
                        const std::string& duration) {
  return "duration: " + duration + "\nlinks: [{name: L, egress: {overhead: 0, " + egress +
         "}}]\nflows: [" + flows + "]\n";
}

}  // namespace fairway::sim::testing
