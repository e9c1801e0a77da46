#pragma once

#include <sys/types.h>

#include <mutex>
#include <thread>
#include <vector>

#include "demo/verdict.hpp"

namespace fairway::demo {

/// Notes the machine's pauses, in two ways that the router's own work cannot set off. A real-time
/// thread on each CPU wakes every millisecond, and is late only if that CPU stood still. And the
/// kernel tells when the router's packet threads are stopped, and how long they wait for a CPU.
class PauseWatch {
 public:
  explicit PauseWatch(pid_t router);

  std::vector<Pause> finish();

 private:
  void watch(const std::stop_token& stop, unsigned cpu, const std::vector<std::string>& tasks);
  void note(Time end, Time length);

  std::mutex mutex_;
  std::vector<Pause> pauses_;
  std::vector<std::jthread> threads_;
};

}  // namespace fairway::demo
