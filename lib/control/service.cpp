#include "control/service.hpp"

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <nlohmann/json.hpp>
#include <thread>

#include "control/capture/service.hpp"
#include "control/explain.hpp"
#include "control/kernel/mirror.hpp"
#include "control/metrics.hpp"
#include "control/protocol.hpp"
#include "control/reload/queue.hpp"
#include "control/socket_server.hpp"
#include "control/systemd.hpp"
#include "control/top/answer.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "dataplane/data_plane.hpp"

namespace fairway::control {
namespace {

/// Blocks the signals in this thread and all that it starts, so that they arrive only by asking.
sigset_t hold_signals() {
  std::signal(SIGPIPE, SIG_IGN);
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) {
    sigaddset(&signals, number);
  }
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

/// A change needs no view of the router, and so does not wait for one to be brought up to date.
Commands commands(const RouterState& running, Connection& connection, CaptureService& captures,
                  ReloadQueue& reloads) {
  const auto queued = [&](void (ReloadQueue::*command)(const Request&, Connection&)) {
    return [&, command](const Request& request) {
      (reloads.*command)(request, connection);
      return Json();
    };
  };
  const auto viewing = [&](auto command) {
    return [&, command](const Request& request) {
      return running.read([&](const RouterView& now) -> Json { return command(now, request); });
    };
  };
  return {{"reload", queued(&ReloadQueue::reload)},
          {"rate", queued(&ReloadQueue::rate)},
          {"class", queued(&ReloadQueue::change_classes)},
          {"show",
           [&, show = viewing(answer_show)](const Request& request) {
             if (request.text("topic") != kConfigTopic) {
               return show(request);
             }
             reloads.show_config(connection);
             return Json();
           }},
          {"explain", viewing(answer_explain)},
          {"capture", viewing([&](const RouterView& now, const Request& request) {
             return captures.start(now, request, connection);
           })},
          {"top", viewing([&](const RouterView& now, const Request& request) {
             return top::answer(now, request, connection.state,
                                std::chrono::steady_clock::now().time_since_epoch());
           })}};
}

/// A device may come late, at boot. One that never comes is a mistake in the file. Gives
/// nothing if the router is told to stop meanwhile.
std::optional<dataplane::ResourcePlan> await_resources(const config::Config& config, Time patience,
                                                       sigset_t signals) {
  // A SIGHUP stays pending until the router runs.
  sigdelset(&signals, SIGHUP);
  const auto deadline = std::chrono::steady_clock::now() + patience;
  for (bool first = true;; first = false) {
    try {
      return dataplane::ResourcePlan(config);
    } catch (const InputError&) {
      throw;
    } catch (const std::runtime_error& error) {
      if (std::chrono::steady_clock::now() >= deadline) {
        throw InputError(fmt::format("fairway: {}", error.what()));
      }
      if (first) {
        dataplane::log(fmt::format("waiting up to {}, since {}", to_text(patience), error.what()));
      }
    }
    const timespec pause = dataplane::to_timespec(std::chrono::milliseconds(100));
    if (sigtimedwait(&signals, nullptr, &pause) > 0) {
      return std::nullopt;
    }
  }
}

void serve(Source source, dataplane::DataPlane& plane, SocketServer& socket,
           const sigset_t& signals) {
  const std::optional<std::string> listen = source.live->config().metrics_listen;
  std::optional<RouteMirror> mirror;
  if (const auto table = source.live->config().router.kernel_table) {
    mirror.emplace(*table, plane);
  }
  Reloader reloader(std::move(source), plane);
  const RouterState& running = reloader.running();
  std::optional<MetricsServer> metrics;
  if (listen) {
    metrics.emplace(*listen, running);
  }
  CaptureService captures(running);
  ReloadQueue reloads(reloader);
  const std::jthread control([&](const std::stop_token& stop) {
    socket.serve(stop, [&](std::string_view request, Connection& connection) {
      return answer(request, commands(running, connection, captures, reloads));
    });
  });
  const Supervision supervision([&] { return plane.rounds(); });
  const timespec interval = dataplane::to_timespec(dataplane::DataPlane::kTendInterval);
  for (int signal = 0; signal != SIGTERM && signal != SIGINT;
       signal = sigtimedwait(&signals, nullptr, &interval)) {
    if (signal == SIGHUP) {
      reloads.reload_by_signal();
    }
    plane.tend();
  }
}

}  // namespace

int run_router(const std::string& path, std::optional<Time> wait,
               const std::optional<std::string>& state_folder) {
  Source source(path, state_folder);
  for (const std::string& warning : source.warnings) {
    std::fprintf(stderr, "%s\n", warning.c_str());
  }
  const config::Config& config = source.live->config();
  const sigset_t signals = hold_signals();
  // All that can be refused is, before any device is touched.
  std::optional<dataplane::ResourcePlan> resources =
      wait ? await_resources(config, *wait, signals) : dataplane::ResourcePlan(config);
  if (!resources) {
    return 0;
  }
  SocketServer socket(config.control_socket);
  if (config.metrics_listen) {
    MetricsServer::check_address(*config.metrics_listen);
  }
  try {
    dataplane::DataPlane plane(config, std::move(*resources));
    serve(std::move(source), plane, socket, signals);
    return plane.stop() ? 0 : 1;
  } catch (const dataplane::Unsuitable& error) {
    if (wait) {
      throw InputError(fmt::format("fairway: {}", error.what()));
    }
    throw;
  }
}

}  // namespace fairway::control
