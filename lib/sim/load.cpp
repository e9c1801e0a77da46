#include "sim/load.hpp"

#include <map>

#include "config/document/source.hpp"
#include "sim/source/source.hpp"

namespace fairway::sim {
namespace {

TraceSummary survey_of(const FlowSpec& flow) {
  TraceSummary survey;
  const std::unique_ptr<Source> source = make_source(flow, 0);
  for (Emission emission; source->next(emission);) {
    survey.longest_frame = std::max(survey.longest_frame, emission.frame.length);
    survey.first_arrival = std::min(survey.first_arrival, emission.time);
  }
  return survey;
}

}  // namespace

Study load_study(const std::string& path, const std::vector<std::string>& compare) {
  return load_study_text(config::read_file(path), path, compare);
}

Study load_study_text(const std::string& text, const std::string& path,
                      const std::vector<std::string>& compare) {
  std::map<std::pair<SourceKind, std::string>, TraceSummary> known;
  const auto survey = [&known](const FlowSpec& flow) {
    const auto [entry, is_new] = known.try_emplace({flow.source, flow.file});
    return is_new ? entry->second = survey_of(flow) : entry->second;
  };
  return read_study(text, path, {survey, compare});
}

}  // namespace fairway::sim
