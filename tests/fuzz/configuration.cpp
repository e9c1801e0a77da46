// The input is a configuration file. It is refused clearly, or `fairway check` can report on it,
// and `fairway rate` can fit it to another link.

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/diff/diff.hpp"
#include "config/load.hpp"
#include "config/report.hpp"
#include "core/error.hpp"
#include "fuzz/fuzz.hpp"

namespace fairway::config {
namespace {

std::optional<Config> load(const std::string& text, const LinkRates& rates = {}) {
  try {
    Loaded loaded = load_text(text, "f.yaml", rates);
    std::ranges::for_each(loaded.warnings, fuzz::require_plain_text);
    return std::move(loaded.config);
  } catch (const InputError& error) {
    fuzz::require_clear_refusal(error.what(), "f.yaml:");
    return std::nullopt;
  }
}

void report(const Config& config) {
  std::ostringstream text;
  write_report(config, text);
  fuzz::require_plain_text(text.str());
  std::ostringstream json;
  write_json_report(config, json);
  fuzz::require(nlohmann::json::accept(json.str()), "the report is JSON", json.str());
}

void change_rates(const std::string& text, const Config& before) {
  constexpr std::array kRates{kMinRate, Rate{999'983}, Rate{7'000'000'000}, kMaxRate};
  LinkRates rates;
  for (std::size_t port = 0; port < before.ports.size(); ++port) {
    if (before.ports[port].egress) {
      rates[before.router.interfaces[port].name] = kRates[(text.size() + port) % kRates.size()];
    }
  }
  fuzz::require(compare(before, before).empty(), "a configuration is the same as itself");
  if (const std::optional<Config> after = load(text, rates)) {
    for (const Change& change : compare(before, *after)) {
      fuzz::require_plain_text(change.text());
    }
  }
}

}  // namespace
}  // namespace fairway::config

FAIRWAY_FUZZER(input) {
  using namespace fairway::config;
  const std::string text(input.text());
  if (const std::optional<Config> config = load(text)) {
    report(*config);
    change_rates(text, *config);
  }
}
