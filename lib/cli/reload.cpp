#include "cli/reload.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <nlohmann/json.hpp>

#include "cli/client.hpp"
#include "config/document/diagnostics.hpp"
#include "config/document/quantity.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::cli {
namespace {

/// Enough for the largest files, with others waiting before them.
constexpr Time kReloadPatience = std::chrono::minutes(10);

Rate rate_argument(const std::string& text) {
  try {
    return config::parse_link_rate(text);
  } catch (const config::BadValue& bad) {
    throw InputError(
        printable(fmt::format("the rate {} {}. {}", config::quote(text), bad.cause, bad.remedy)));
  }
}

}  // namespace

void ask_for_change(const char* command, Json fields, const ChangeOptions& options,
                    std::ostream& out, std::ostream& notes) {
  const bool quiet = options.quiet && !options.dry_run;
  fields["dry_run"] = options.dry_run;
  fields["list"] = !quiet;
  const Json result = Client(options.socket, kReloadPatience).ask(command, std::move(fields));
  for (const Json& warning : result.at("warnings")) {
    notes << warning.get<std::string>() << '\n';
  }
  if (quiet) {
    return;
  }
  if (options.json) {
    out << result.dump(2) << '\n';
    return;
  }
  const Json& changes = result.at("changes");
  for (const Json& each : changes) {
    out << each.at("text").get<std::string>() << '\n';
  }
  out << (changes.empty()
              ? "Nothing changes.\n"
              : fmt::format("{} change{} {}.\n", changes.size(), changes.size() == 1 ? "" : "s",
                            options.dry_run ? "would be applied" : "applied"));
}

void reload_router(const std::string& file, const ChangeOptions& options, std::ostream& out,
                   std::ostream& notes) {
  Json fields = Json::object();
  if (!file.empty()) {
    fields["file"] = std::filesystem::absolute(file).string();
  }
  if (!options.quiet || options.dry_run) {
    return ask_for_change("reload", std::move(fields), options, out, notes);
  }
  try {
    Client(options.socket, kReloadPatience).ask("reload", std::move(fields));
  } catch (const InputError&) {
    throw InputError("The file was refused. The router's log says why.");
  }
}

void set_link_rate(const std::string& port, const std::string& rate, const ChangeOptions& options,
                   std::ostream& out, std::ostream& notes) {
  ask_for_change("rate", {{"port", port}, {"rate_bps", rate_argument(rate).bits_per_second}},
                 options, out, notes);
}

}  // namespace fairway::cli
