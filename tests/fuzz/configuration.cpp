// The input is a configuration file. It is refused clearly, or `fairway check` can report on it.

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/load.hpp"
#include "config/report.hpp"
#include "core/error.hpp"
#include "fuzz/fuzz.hpp"

FAIRWAY_FUZZER(input) {
  using namespace fairway;
  config::Loaded loaded;
  try {
    loaded = config::load_text(std::string(input.text()), "f.yaml");
  } catch (const InputError& error) {
    return fuzz::require_clear_refusal(error.what(), "f.yaml:");
  }
  for (const std::string& warning : loaded.warnings) {
    fuzz::require_plain_text(warning);
  }
  std::ostringstream text;
  config::write_report(loaded.config, text);
  fuzz::require_plain_text(text.str());
  std::ostringstream json;
  config::write_json_report(loaded.config, json);
  fuzz::require(nlohmann::json::accept(json.str()), "the report is JSON", json.str());
}
