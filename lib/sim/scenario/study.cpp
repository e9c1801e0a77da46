#include "sim/scenario/study.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "config/document/editor.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "sim/scenario/reader.hpp"

namespace fairway::sim {
namespace {

constexpr std::array<std::string_view, 13> kTopLevelKeys{
    "version", "title",   "description", "duration", "seed",       "seeds",       "links",
    "flows",   "windows", "variants",    "sweep",    "regulation", "control_loss"};
constexpr std::array<std::string_view, 2> kVariantKeys{"name", "set"};
constexpr std::array<std::string_view, 2> kSweepKeys{"key", "values"};
constexpr std::size_t kMaxCases = 1000;
/// Each takes some 200 bytes until the report is written.
constexpr std::size_t kMaxResults = 50'000'000;

/// A variant, or one value of the sweep.
struct Change {
  std::string name;
  std::function<void()> apply = [] {};
};

std::vector<Change> read_variants(const config::Field& list,
                                  const std::vector<std::string>& compare,
                                  config::DocumentEditor& editor) {
  std::vector<Change> changes;
  Names names;
  for (std::size_t at = 0, count = list.size_at_least_one(); at < count; ++at) {
    const config::Mapping fields(list[at], "a variant", kVariantKeys);
    changes.push_back(
        {names.add(fields, "wfq"), [&editor, set = fields["set"]] { editor.set_all(set); }});
  }
  if (!compare.empty()) {
    changes.clear();
  }
  for (const std::string& name : compare) {
    changes.push_back({name, [&editor, name] { editor.set_discipline(name); }});
  }
  return changes.empty() ? std::vector<Change>(1) : changes;
}

std::vector<Change> read_sweep(const config::Field& field, std::string& key,
                               config::DocumentEditor& editor) {
  const config::Mapping fields(field, "a sweep", kSweepKeys);
  key = fields.required("key", "buffer.size").text().value_or("");
  const config::Field list = fields.required("values", "[500kB, 1MB, 2MB]");
  std::vector<Change> changes;
  for (std::size_t at = 0, count = list.size_at_least_one(); at < count; ++at) {
    changes.push_back({std::string(list[at].text().value_or("")),
                       [&editor, key, value = list[at]] { editor.set(key, value); }});
  }
  return changes.empty() ? std::vector<Change>(1) : changes;
}

/// One for each flow, link and class, in each window and in the whole run.
std::size_t results_of(const Scenario& scenario) {
  std::size_t count = scenario.flows.size();
  for (const LinkSpec& link : scenario.links) {
    count += 1 + link.egress.spec.classes.size();
  }
  return count * (1 + scenario.windows.size());
}

/// Refuses a study as soon as its cases so far show that it will be too large.
class Budget {
 public:
  explicit Budget(std::size_t cases) : cases_left_(cases) {}

  void charge(const Scenario& scenario, config::Diagnostics& diagnostics) {
    const std::size_t results = results_of(scenario);
    total_ += results;
    least_ = std::min(least_, results);
    if (total_ + --cases_left_ * least_ > kMaxResults) {
      diagnostics.fatal({},
                        fmt::format("the flows and classes, times the windows and the cases, make "
                                    "more than the limit of {} results",
                                    kMaxResults),
                        "Give fewer windows, variants or values, or split the file.");
    }
  }

 private:
  std::size_t cases_left_;
  std::size_t total_ = 0;
  std::size_t least_ = SIZE_MAX;
};

/// Says which case an error belongs to, since the file as it stands may be right.
[[noreturn]] void raise_for(const InputError& error, const Study& study, const Change& variant,
                            const Change& value) {
  std::string where = variant.name.empty() ? "" : " under " + config::quote(variant.name);
  where += value.name.empty() ? "" : fmt::format(" with {} {}", study.sweep_key, value.name);
  if (where.empty()) {
    throw error;
  }
  throw InputError(fmt::format("{}\n{}: note: that is{}", error.what(), printable(study.path),
                               printable(where)));
}

}  // namespace

Study read_study(const std::string& text, const std::string& path, const StudyOptions& options) {
  config::Diagnostics diagnostics(path);
  config::Document document = config::Document::parse(text, diagnostics);
  const config::Field root(document, diagnostics);
  check_version(root);
  if (root.find("ports") && !root.find("links")) {
    diagnostics.fatal(root.find("ports").position(),
                      "this is a router's configuration, not a scenario",
                      "Copy a port's egress block into a scenario's 'links', and add 'flows'.");
  }
  const config::Mapping fields(root, "a scenario", kTopLevelKeys);

  Study study;
  study.path = path;
  study.title = fields["title"].text().value_or(std::filesystem::path(path).stem().native());
  study.description = fields["description"].text().value_or("");
  config::DocumentEditor editor(document);
  const std::vector<Change> variants = read_variants(fields["variants"], options.compare, editor);
  const std::vector<Change> values = read_sweep(fields["sweep"], study.sweep_key, editor);
  if (variants.size() * values.size() > kMaxCases) {
    diagnostics.fatal(fields["sweep"].position(),
                      fmt::format("the variants and the sweep make more than {} cases", kMaxCases),
                      "Give fewer, or split the file.");
  }
  if (fields["variants"] || fields["sweep"]) {
    diagnostics.throw_if_errors();
  }

  Budget budget(variants.size() * values.size());
  const config::Diagnostics before = diagnostics;
  for (const Change& variant : variants) {
    for (const Change& value : values) {
      diagnostics = before;
      editor.reset();
      try {
        variant.apply();
        value.apply();
        study.cases.push_back({variant.name, value.name, read_scenario(fields, path, options)});
      } catch (const InputError& error) {
        raise_for(error, study, variant, value);
      }
      budget.charge(study.cases.back().scenario, diagnostics);
      std::vector<std::string> warnings = diagnostics.warnings();
      if (study.cases.size() == 1) {
        study.warnings = warnings;
      } else {
        std::ranges::sort(warnings);
        std::erase_if(study.warnings, [&](const std::string& warning) {
          return !std::ranges::binary_search(warnings, warning);
        });
      }
    }
  }
  return study;
}

}  // namespace fairway::sim
