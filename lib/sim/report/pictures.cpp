#include <cctype>
#include <filesystem>
#include <map>
#include <ostream>

#include "config/document/source.hpp"
#include "sim/output_file.hpp"
#include "sim/report/charts.hpp"

namespace fairway::sim {
namespace {

constexpr std::size_t kLongestFileName = 100;

/// Letters, digits and hyphens only, so that no name in a scenario leads out of the folder.
std::string file_name_of(std::string_view title) {
  std::string name;
  for (const char letter : config::lowercase(title.substr(0, kLongestFileName))) {
    if (std::isalnum(static_cast<unsigned char>(letter)) != 0) {
      name += letter;
    } else if (!name.empty() && name.back() != '-') {
      name += '-';
    }
  }
  return name.substr(0, name.find_last_not_of('-') + 1);
}

}  // namespace

void write_pictures(std::span<const Outcome> outcomes, const std::string& folder) {
  std::error_code shown_by_write_file;
  std::filesystem::create_directories(folder, shown_by_write_file);
  std::map<std::string, int> uses;
  for (const Outcome& outcome : outcomes) {
    const std::string stem = std::filesystem::path(outcome.study.path).stem();
    for (const ChartSet& set : charts_of(outcome)) {
      for (const Chart& chart : set.charts) {
        std::string name = file_name_of(stem + ' ' + chart.title);
        if (const int use = ++uses[name]; use > 1) {
          name += '_' + std::to_string(use);
        }
        write_file(std::filesystem::path(folder) / (name + ".svg"),
                   [&](std::ostream& out) { out << to_svg(chart); });
      }
    }
  }
}

}  // namespace fairway::sim
