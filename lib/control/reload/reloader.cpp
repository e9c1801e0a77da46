#include "control/reload/reloader.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "control/systemd.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "dataplane/reload/reload.hpp"
#include "dataplane/runtime/heap.hpp"

namespace fairway::control {
namespace {

/// A pipe would keep every later reload waiting.
std::string read_regular_file(const std::string& path) {
  if (std::error_code unknown; std::filesystem::is_other(path, unknown)) {
    throw InputError(fmt::format("{}: this is not a regular file. Save it as one, and name that.",
                                 printable(path)));
  }
  return config::read_file(path);
}

}  // namespace

Source::Source(std::string file, std::string contents, config::LinkRates link_rates)
    : path(std::move(file)),
      text(std::move(contents)),
      rates(std::move(link_rates)),
      loaded(config::load_text(text, path, rates)) {}

Reloader::Reloader(std::unique_ptr<const Source> source, dataplane::DataPlane& plane)
    : source_(std::move(source)),
      first_path_(std::filesystem::absolute(source_->path)),
      plane_(plane),
      running_({source_->loaded.config, plane}) {}

Reloader::Outcome Reloader::reload(const std::optional<std::string>& file, bool dry_run) {
  const std::string path = file.value_or(first_path_);
  std::optional<ReloadNotice> notice;
  if (!dry_run) {
    notice.emplace();
  }
  try {
    return change_to(std::make_unique<Source>(path, read_regular_file(path)), dry_run, true);
  } catch (...) {
    if (!dry_run) {
      record_failure();
    }
    throw;
  }
}

// The text is read again, since only it knows which rates are percentages and which sizes times.
Reloader::Outcome Reloader::set_rate(const std::string& port, Rate rate, bool dry_run) {
  const config::Config& config = source_->loaded.config;
  std::vector<std::string_view> shaped;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    if (config.ports[id].egress) {
      shaped.emplace_back(config.router.interfaces[id].name);
    }
  }
  if (std::ranges::find(shaped, port) == shaped.end()) {
    throw InputError(printable(fmt::format(
        "no port with an `egress` is named {}. {}", config::quote(port),
        shaped.empty() ? "Give the port one, and reload." : config::suggestion(port, shaped))));
  }
  config::LinkRates rates = source_->rates;
  rates[port] = rate;
  if (source_->rates.empty()) {
    file_warnings_ = source_->loaded.warnings;
  }
  Outcome outcome = change_to(
      std::make_unique<Source>(source_->path, source_->text, std::move(rates)), dry_run, false);
  std::erase_if(outcome.warnings, [&](const std::string& warning) {
    return std::ranges::find(file_warnings_, warning) != file_warnings_.end();
  });
  return outcome;
}

Reloader::Outcome Reloader::change_to(std::unique_ptr<const Source> next, bool dry_run,
                                      bool counts) {
  const config::Config& current = source_->loaded.config;
  const config::Config& config = next->loaded.config;
  Outcome outcome{next->path, !dry_run, config::compare(current, config), next->loaded.warnings};
  if (const std::vector<std::string> reasons = config::restart_reasons(outcome.changes);
      !reasons.empty()) {
    throw InputError(
        fmt::format("{}: these changes need a restart, so none of the file is applied:\n  {}\n"
                    "Take them back and reload, or restart the router.",
                    printable(next->path), fmt::join(reasons, "\n  ")));
  }
  std::ranges::move(dataplane::Reload::check(plane_, config), std::back_inserter(outcome.warnings));
  if (dry_run) {
    return outcome;
  }
  {
    dataplane::Reload reload(plane_, current, config);
    running_.change([&](const RouterView& before) {
      reload.apply();
      const ReloadRecord success{.succeeded = before.reloads.succeeded + 1,
                                 .failed = before.reloads.failed};
      return RouterView{config, plane_, counts ? success : before.reloads, before.generation + 1};
    });
  }
  source_ = std::move(next);
  dataplane::return_excess_heap();
  return outcome;
}

void Reloader::record_failure() {
  running_.change([](RouterView subject) {
    subject.reloads.success = false;
    ++subject.reloads.failed;
    return subject;
  });
}

}  // namespace fairway::control
