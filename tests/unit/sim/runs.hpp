#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "effort.hpp"
#include "sim/load.hpp"
#include "sim/simulate.hpp"

namespace fairway::sim::testing {

using effort::kSanitized;

/// A scenario's results, by name. An empty window is the whole run.
class Simulation {
 public:
  explicit Simulation(Scenario spec, const RunOptions& options = {});

  /// On the first link.
  [[nodiscard]] const Measure& of_class(const std::string& name,
                                        const std::string& window = "") const;
  [[nodiscard]] const Measure& of_flow(const std::string& name,
                                       const std::string& window = "") const;
  [[nodiscard]] const Measure& of_group(const std::string& name) const;
  /// Of the first link, in percent.
  [[nodiscard]] double utilisation() const;

  Scenario scenario;
  Results results;

 private:
  [[nodiscard]] const WindowResults& during(const std::string& window) const;
};

/// One case of config/papers/NAME.yaml.
Scenario paper(const std::string& name, const std::string& variant = "",
               const std::string& value = "");

/// A row of a trace whose names need no quotes.
struct Row {
  std::string flow;
  std::string link;
  std::string leaf;
  std::int64_t bytes = 0;
  std::int64_t arrival = 0;
  /// -1 for a dropped packet.
  std::int64_t departure = 0;
  std::string drop;

  friend bool operator==(const Row&, const Row&) = default;
};
using Rows = std::vector<Row>;

Rows trace_of(const Scenario& scenario);
std::vector<std::int64_t> arrivals_of(const Rows& rows, const std::string& flow);

/// A folder for a scenario and the files beside it, which goes with this object.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder();

  void write(const std::string& name, const std::string& bytes) const;
  /// `text` lacks only its version.
  [[nodiscard]] Study study(const std::string& text,
                            const std::vector<std::string>& compare = {}) const;
  [[nodiscard]] Scenario scenario(const std::string& text) const;
  /// The message with which `text` is refused.
  [[nodiscard]] std::string error(const std::string& text) const;

 private:
  std::filesystem::path path_;
};

/// A scenario of one link named L, without overhead. `egress` is more keys for it.
std::string on_one_link(const std::string& flows, const std::string& egress = "rate: 1gbit",
                        const std::string& duration = "1s");

}  // namespace fairway::sim::testing
