#include "control/reload/reloader.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "config/changes/conflicts.hpp"
#include "config/document/source.hpp"
#include "control/systemd.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "dataplane/reload/edit.hpp"
#include "dataplane/reload/reload.hpp"
#include "dataplane/runtime/heap.hpp"

namespace fairway::control {
namespace {

using config::ConfigFile;
using config::KeptChanges;
using config::LiveConfig;

/// A pipe would keep every later reload waiting.
std::string read_regular_file(const std::string& path) {
  if (std::error_code unknown; std::filesystem::is_other(path, unknown)) {
    throw InputError(fmt::format("{}: this is not a regular file. Save it as one, and name that.",
                                 printable(path)));
  }
  return config::read_file(path);
}

/// For a file that loads by itself.
std::unique_ptr<LiveConfig> with_kept(std::shared_ptr<const ConfigFile> file, KeptChanges kept,
                                      const std::string& remedy) {
  try {
    return std::make_unique<LiveConfig>(std::move(file), std::move(kept));
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("{}\nThe file is right by itself, but not with the changes that `fairway "
                    "class` has made. {}",
                    error.what(), remedy));
  }
}

void append(std::vector<std::string>& texts, const std::vector<std::string>& more) {
  texts.insert(texts.end(), more.begin(), more.end());
}

}  // namespace

Source::Source(const std::string& path, const std::optional<std::string>& state_folder) {
  const auto file = std::make_shared<const ConfigFile>(path, config::read_file(path));
  live = std::make_unique<LiveConfig>(file, KeptChanges());
  if (const std::optional<std::string>& stated = live->config().state_folder;
      stated || state_folder) {
    state.emplace(stated.value_or(state_folder.value_or("")));
  }
  if (KeptChanges kept = state ? state->read() : KeptChanges(); !kept.all().empty()) {
    warnings = config::settle_conflicts(nullptr, *file, kept, false);
    live.reset();
    live =
        with_kept(file, std::move(kept),
                  fmt::format("Mend it, or move {} away to drop them.", printable(state->path())));
  }
  append(warnings, live->warnings());
}

Reloader::Reloader(Source source, dataplane::DataPlane& plane)
    : live_(std::move(source.live)),
      state_(std::move(source.state)),
      first_path_(std::filesystem::absolute(live_->file()->path())),
      told_(live_->warnings()),
      plane_(plane),
      running_({live_->config(), plane}, [this] { write_back(); }) {}

Reloader::Outcome Reloader::reload(const std::optional<std::string>& file, bool dry_run) {
  const std::string path = file.value_or(first_path_);
  std::optional<ReloadNotice> notice;
  if (!dry_run) {
    notice.emplace();
  }
  try {
    const auto read = std::make_shared<const ConfigFile>(path, read_regular_file(path));
    auto next = std::make_unique<LiveConfig>(read, KeptChanges());
    std::vector<std::string> conflicts;
    if (KeptChanges kept = live_->kept(); !kept.all().empty()) {
      // Another file holds only until a restart, which must find the changes to the first.
      conflicts = config::settle_conflicts(live_->file().get(), *read, kept, path == first_path_);
      next.reset();
      next = with_kept(read, std::move(kept), "Mend it, or drop them with `fairway class reset`.");
    }
    append(conflicts, next->warnings());
    Outcome outcome = change_to(std::move(next), {dry_run}, true);
    outcome.warnings.insert(outcome.warnings.begin(), conflicts.begin(), conflicts.end());
    return outcome;
  } catch (...) {
    if (!dry_run) {
      record_failure();
    }
    throw;
  }
}

Reloader::Outcome Reloader::set_rate(const std::string& port, Rate rate, Manner manner) {
  return change([&] { live_->stage_rate(port, rate); }, manner);
}

Reloader::Outcome Reloader::change_classes(std::span<const config::ClassChange> changes,
                                           Manner manner) {
  Outcome outcome = change([&] { live_->stage(changes); }, manner);
  if (!state_ && !changes.empty()) {
    outcome.warnings.emplace_back(
        "warning: this lasts until the router restarts\n  Set `control.state` to keep it longer.");
  } else if (!changes.empty() && std::filesystem::absolute(outcome.file) != first_path_) {
    outcome.warnings.push_back(fmt::format(
        "warning: a restart lays this change over {0}, and not over the file that is in force\n  "
        "The "
        "router will not start if it does not fit there. Make {0} the same as that file.",
        printable(first_path_)));
  }
  return outcome;
}

Reloader::Outcome Reloader::reset_classes(Manner manner) {
  return change_to(std::make_unique<LiveConfig>(live_->file(), KeptChanges(), live_->rates()),
                   manner, false);
}

std::string Reloader::config_text() {
  const std::scoped_lock lock(staging_);
  return live_->text();
}

Reloader::Outcome Reloader::change(const std::function<void()>& stage, Manner manner) {
  std::unique_ptr<LiveConfig> next;
  {
    const std::scoped_lock lock(staging_);
    running_.unless_read([this] { settle(); });
    try {
      stage();
      if (std::optional<Outcome> outcome = edit(manner)) {
        return std::move(*outcome);
      }
      next = live_->read_whole();
    } catch (...) {
      live_->roll_back();
      throw;
    }
    live_->roll_back();
  }
  std::vector<std::string> warnings = next->warnings();
  std::erase_if(warnings, [this](const std::string& warning) {
    return warning.starts_with(printable(live_->file()->path()) + ':') &&
           std::ranges::count(told_, warning) != 0;
  });
  Outcome outcome = change_to(std::move(next), manner, false);
  outcome.warnings.insert(outcome.warnings.begin(), warnings.begin(), warnings.end());
  return outcome;
}

std::optional<Reloader::Outcome> Reloader::edit(Manner manner) {
  std::optional<LiveConfig::Reviewed> reviewed = live_->review();
  const std::unique_ptr<dataplane::Edit> edit =
      reviewed && !manner.dry_run ? dataplane::Edit::prepare(plane_, reviewed->ports) : nullptr;
  if (!reviewed || (!edit && !manner.dry_run)) {
    return std::nullopt;
  }
  Outcome outcome{live_->file()->path(), !manner.dry_run,
                  manner.listed ? live_->list_changes() : std::vector<config::Change>(),
                  std::move(reviewed->warnings)};
  if (manner.dry_run) {
    live_->roll_back();
    return outcome;
  }
  if (state_ && live_->kept().has_uncommitted()) {
    state_->append(live_->kept());
  }
  edit->apply();
  live_->commit();
  running_.note_outdated();
  return outcome;
}

Reloader::Outcome Reloader::change_to(std::unique_ptr<LiveConfig> next, Manner manner,
                                      bool counts) {
  running_.read([](const RouterView& /*now up to date*/) {});
  const config::Config& current = live_->config();
  const config::Config& config = next->config();
  Outcome outcome{next->file()->path(), !manner.dry_run, {}, {}};
  if (manner.listed) {
    outcome.changes = config::compare(current, config);
  }
  if (const std::vector<std::string> reasons = config::restart_reasons(outcome.changes);
      !reasons.empty()) {
    throw InputError(
        fmt::format("{}: these changes need a restart, so none of the file is applied:\n  {}\n"
                    "Take them back and reload, or restart the router.",
                    printable(outcome.file), fmt::join(reasons, "\n  ")));
  }
  outcome.warnings = dataplane::Reload::check(plane_, config);
  if (manner.dry_run) {
    return outcome;
  }
  {
    dataplane::Reload reload(plane_, current, config);
    if (state_ && next->kept().all() != live_->kept().all()) {
      state_->replace(next->kept());
    }
    running_.change([&](const RouterView& before) {
      reload.apply();
      const ReloadRecord success{.succeeded = before.reloads.succeeded + 1,
                                 .failed = before.reloads.failed};
      return RouterView{config, plane_, counts ? success : before.reloads, before.generation + 1};
    });
  }
  live_ = std::move(next);
  if (live_->rates().empty()) {
    told_ = live_->warnings();
  }
  dataplane::return_excess_heap();
  return outcome;
}

/// With `staging_` held, and while nobody reads the counters.
void Reloader::settle() {
  plane_.settle_edits();
  live_->recycle_ids();
}

void Reloader::write_back() {
  const std::scoped_lock lock(staging_);
  settle();
  for (auto& [port, ids] : live_->write_back()) {
    plane_.renumber(port, std::move(ids));
  }
}

void Reloader::record_failure() {
  running_.change([](RouterView subject) {
    subject.reloads.success = false;
    ++subject.reloads.failed;
    return subject;
  });
}

}  // namespace fairway::control
