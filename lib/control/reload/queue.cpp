#include "control/reload/queue.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/document/quantity.hpp"
#include "control/protocol.hpp"
#include "control/reload/requests.hpp"
#include "core/error.hpp"

namespace fairway::control {
namespace {

constexpr std::size_t kMostLogged = 20;
/// By `config::Change::Action`.
constexpr std::array kActions{"added", "removed", "changed"};

Json text_or_null(const std::optional<std::string>& text) {
  return text && !text->empty() ? Json(*text) : Json();
}

Json to_json(const Reloader::Outcome& outcome) {
  Json changes = Json::array();
  for (const config::Change& change : outcome.changes) {
    Json& row = changes.emplace_back();
    row["action"] = kActions[static_cast<std::size_t>(change.action)];
    row["kind"] = change.kind;
    row["port"] = text_or_null(change.port);
    row["name"] = text_or_null(change.name);
    row["settings"] = Json::object();
    for (const config::Change::Setting& setting : change.settings) {
      row["settings"][setting.key] = {{"from", text_or_null(setting.from)},
                                      {"to", text_or_null(setting.to)}};
    }
    row["text"] = change.text();
  }
  Json result;
  result["file"] = outcome.file;
  result["applied"] = outcome.applied;
  result["warnings"] = outcome.warnings;
  result["changes"] = std::move(changes);
  return result;
}

/// A headline, and the first lines of `details`.
void log_news(const std::string& title, const std::string& news, const std::string& details) {
  if (title.empty()) {
    return;
  }
  dataplane::log(title + ": " + news);
  std::istringstream lines(details);
  std::size_t count = 0;
  for (std::string line; std::getline(lines, line);) {
    if (++count > kMostLogged) {
      return dataplane::log("  and more");
    }
    dataplane::log("  " + line);
  }
}

std::string carry_out(const std::string& title, const std::function<Reloader::Outcome()>& work) {
  const auto fail = [&](const char* code, const std::string& message) {
    log_news(title, "refused, and nothing has changed", message);
    return refusal(code, message);
  };
  try {
    const Reloader::Outcome outcome = work();
    const std::size_t count = outcome.changes.size();
    std::string details;
    for (const std::string& warning : outcome.warnings) {
      details += warning + '\n';
    }
    for (const config::Change& change :
         std::span(outcome.changes).first(std::min(count, kMostLogged + 1))) {
      details += change.text() + '\n';
    }
    log_news(title, fmt::format("{} change{} applied", count, count == 1 ? "" : "s"), details);
    return success(to_json(outcome));
  } catch (const InputError& error) {
    return fail("bad_configuration", error.what());
  } catch (const std::bad_alloc&) {
    return fail("failed", "there is not enough memory for the new configuration beside the old");
  } catch (const std::exception& error) {
    return fail("failed", error.what());
  }
}

}  // namespace

ReloadQueue::ReloadQueue(Reloader& reloader)
    : reloader_(reloader), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void ReloadQueue::reload(const Request& request, Connection& connection) {
  const ReloadRequest asked = read_reload(request);
  submit({asked.dry_run ? "" : "reload" + (asked.file ? " of " + *asked.file : ""),
          [asked, this] { return reloader_.reload(asked.file, asked.dry_run); }},
         connection);
}

void ReloadQueue::rate(const Request& request, Connection& connection) {
  const RateRequest asked = read_rate(request);
  submit({asked.dry_run ? ""
                        : fmt::format("rate {} on {}", config::exact_text(asked.rate), asked.port),
          [asked, this] { return reloader_.set_rate(asked.port, asked.rate, asked.dry_run); }},
         connection);
}

void ReloadQueue::reload_by_signal() {
  const std::scoped_lock lock(lock_);
  if (std::ranges::all_of(jobs_, [](const Job& job) { return job.respond != nullptr; })) {
    jobs_.push_back({"reload on SIGHUP", [this] { return reloader_.reload({}, false); }});
    news_.notify_one();
  }
}

void ReloadQueue::submit(Job job, Connection& connection) {
  const std::scoped_lock lock(lock_);
  if (jobs_.size() >= kMostWaiting) {
    throw Refusal("busy",
                  fmt::format("{} changes are waiting already. Try again later.", jobs_.size()));
  }
  job.respond = connection.defer();
  jobs_.push_back(std::move(job));
  news_.notify_one();
}

void ReloadQueue::run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "fairway-reload");
  std::unique_lock lock(lock_);
  while (news_.wait(lock, stop, [this] { return !jobs_.empty(); }) && !stop.stop_requested()) {
    const Job job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    if (std::string reply = carry_out(job.title, job.work); job.respond) {
      job.respond(std::move(reply));
    }
    lock.lock();
  }
}

}  // namespace fairway::control
