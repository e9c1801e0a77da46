#include "control/reload/queue.hpp"

#include <fmt/core.h>
#include <pthread.h>

#include <nlohmann/json.hpp>

#include "config/document/quantity.hpp"
#include "control/protocol.hpp"
#include "control/reload/requests.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::control {
namespace {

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

using Log = std::function<void(const std::string& news, const std::string& details)>;

std::string carry_out(const Log& log, bool listed, const std::function<Reloader::Outcome()>& work) {
  const auto fail = [&](const char* code, const std::string& message) {
    log("refused, and nothing has changed", message);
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
    log(listed ? fmt::format("{} change{} applied", count, count == 1 ? "" : "s") : "applied",
        details);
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

ReloadQueue::Job ReloadQueue::job_of(std::string title, LimitedLog* limit, bool listed,
                                     std::function<Reloader::Outcome()> work) {
  return {[title = std::move(title), limit, listed, work = std::move(work)] {
    const auto log = [&](const std::string& news, const std::string& details) {
      limit != nullptr
          ? limit->write(title, news, details, std::chrono::steady_clock::now().time_since_epoch())
          : log_change(title, news, details);
    };
    return carry_out(log, listed, work);
  }};
}

void ReloadQueue::reload(const Request& request, Connection& connection) {
  const ReloadRequest asked = read_reload(request);
  submit(job_of(asked.dry_run ? "" : "reload" + (asked.file ? " of " + *asked.file : ""), nullptr,
                true, [asked, this] { return reloader_.reload(asked.file, asked.dry_run); }),
         connection);
}

void ReloadQueue::rate(const Request& request, Connection& connection) {
  const RateRequest asked = read_rate(request);
  const std::string title =
      fmt::format("rate {} on {}", config::exact_text(asked.rate), printable(asked.port));
  submit(job_of(asked.manner.dry_run ? "" : title, &rate_log_, asked.manner.listed,
                [asked, this] { return reloader_.set_rate(asked.port, asked.rate, asked.manner); }),
         connection);
}

void ReloadQueue::change_classes(const Request& request, Connection& connection) {
  const auto asked = std::make_shared<const ClassRequest>(read_class(request));
  const char* const title = asked->changes ? "change of classes" : "reset of classes";
  submit(job_of(asked->manner.dry_run ? "" : title, asked->changes ? &class_log_ : nullptr,
                asked->manner.listed,
                [asked, this] {
                  return asked->changes ? reloader_.change_classes(*asked->changes, asked->manner)
                                        : reloader_.reset_classes(asked->manner);
                }),
         connection);
}

void ReloadQueue::show_config(Connection& connection) {
  submit({[this] {
           try {
             return success({{"config", reloader_.config_text()}});
           } catch (const std::exception& error) {
             return refusal("failed", error.what());
           }
         }},
         connection);
}

void ReloadQueue::reload_by_signal() {
  const std::scoped_lock lock(lock_);
  if (std::ranges::all_of(jobs_, [](const Job& job) { return job.respond != nullptr; })) {
    jobs_.push_back(
        job_of("reload on SIGHUP", nullptr, true, [this] { return reloader_.reload({}, false); }));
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
    if (std::string reply = job.work(); job.respond) {
      job.respond(std::move(reply));
    }
    lock.lock();
  }
}

}  // namespace fairway::control
