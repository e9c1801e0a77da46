#pragma once

#include <iosfwd>
#include <span>
#include <string>
#include <vector>

#include "sim/measure/results.hpp"
#include "sim/scenario/study.hpp"

namespace fairway::sim {

/// A scenario file, and what each of its cases came to.
struct Outcome {
  Study study;
  std::vector<Results> results;
};

void write_text(const Outcome& outcome, std::ostream& out);
void write_json(std::span<const Outcome> outcomes, std::ostream& out);
/// One page that needs no other file.
void write_html(std::span<const Outcome> outcomes, std::ostream& out);
/// Each of that page's charts as an SVG file.
void write_pictures(std::span<const Outcome> outcomes, const std::string& folder);

}  // namespace fairway::sim
