#include "demo/pause_watch.hpp"

#include <fmt/core.h>
#include <pthread.h>
#include <sched.h>

#include <filesystem>
#include <fstream>
#include <utility>

#include "dataplane/runtime/core_plan.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

constexpr Time kPeriod = 1ms;
/// Anything shorter is the ordinary price of waking.
constexpr Time kShortestPause = 500us;

Time now() {
  return std::chrono::steady_clock::now().time_since_epoch();
}

/// Their folders in /proc.
std::vector<std::string> packet_threads(pid_t router) {
  std::vector<std::string> paths;
  std::error_code ignored;
  for (const auto& task :
       std::filesystem::directory_iterator(fmt::format("/proc/{}/task", router), ignored)) {
    std::string name;
    std::ifstream(task.path() / "comm") >> name;
    if (name.starts_with("fairway-core")) {
      paths.push_back(task.path());
    }
  }
  return paths;
}

/// In all so far; zero if the kernel does not count it.
Time waited_for_cpu(const std::string& task) {
  Time::rep ran = 0;
  Time::rep waited = 0;
  std::ifstream(task + "/schedstat") >> ran >> waited;
  return Time(waited);
}

/// By a signal or a debugger.
bool is_stopped(const std::string& task) {
  std::string id;
  std::string name;
  char state = 0;
  std::ifstream(task + "/stat") >> id >> name >> state;
  return state == 'T' || state == 't';
}

}  // namespace

PauseWatch::PauseWatch(pid_t router) {
  std::vector<std::string> tasks = packet_threads(router);
  for (const unsigned cpu : dataplane::allowed_cpus()) {
    threads_.emplace_back([this, cpu, paths = std::exchange(tasks, {})](
                              const std::stop_token& stop) { watch(stop, cpu, paths); });
  }
}

std::vector<Pause> PauseWatch::finish() {
  threads_.clear();
  return std::move(pauses_);
}

void PauseWatch::watch(const std::stop_token& stop, unsigned cpu,
                       const std::vector<std::string>& tasks) {
  dataplane::run_on({cpu});
  // Without the privilege it also waits behind other programs, as the hosts' programs do.
  const sched_param lowest{.sched_priority = 1};
  pthread_setschedparam(pthread_self(), SCHED_FIFO, &lowest);
  std::vector<Time> waited(tasks.size(), kNever);
  for (Time before = now(); !stop.stop_requested();) {
    std::this_thread::sleep_for(kPeriod);
    const Time woke = now();
    const Time slept = woke - std::exchange(before, woke);
    note(woke, slept - kPeriod);
    for (std::size_t thread = 0; thread < tasks.size(); ++thread) {
      const Time total = waited_for_cpu(tasks[thread]);
      note(woke, total - std::exchange(waited[thread], total));
      note(woke, is_stopped(tasks[thread]) ? slept : Time{});
    }
  }
}

void PauseWatch::note(Time end, Time length) {
  if (length >= kShortestPause) {
    const std::lock_guard lock(mutex_);
    pauses_.push_back({end - length, end});
  }
}

}  // namespace fairway::demo
