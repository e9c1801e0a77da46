#include "dataplane/runtime/core_plan.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <algorithm>
#include <stdexcept>

namespace fairway::dataplane {
namespace {

/// Tries it: an isolated CPU is outside a process's first affinity, yet there for the asking.
bool cpu_available(unsigned cpu) {
  const std::vector<unsigned> before = allowed_cpus();
  run_on({cpu});
  const bool moved = allowed_cpus() == std::vector{cpu};
  run_on(before);
  return moved;
}

}  // namespace

CorePlan plan_cores(const config::Config& config) {
  const config::Cores& cores = config.cores;
  std::optional<unsigned> first_named;
  for (const auto* list : {&cores.tx, &cores.scheduler, &cores.rx}) {
    first_named = list->empty() ? first_named : list->front();
  }
  CorePlan plan;
  const auto deal = [&](const std::vector<unsigned>& list, std::size_t turn) -> std::size_t {
    const std::optional<unsigned> cpu = list.empty() ? first_named : list[turn % list.size()];
    const std::size_t worker =
        std::find(plan.cpus.begin(), plan.cpus.end(), cpu) - plan.cpus.begin();
    if (worker == plan.cpus.size()) {
      plan.cpus.push_back(cpu);
    }
    return worker;
  };
  for (std::size_t turn = 0; turn < std::max<std::size_t>(cores.rx.size(), 1); ++turn) {
    if (const std::size_t worker = deal(cores.rx, turn); worker == plan.rx.size()) {
      plan.rx.push_back(worker);
    }
  }
  // Shaped ports are dealt first, so that equal lists keep a port's two stages on one core.
  plan.ports.resize(config.ports.size());
  std::size_t turn = 0;
  for (const bool shaped : {true, false}) {
    for (std::size_t port = 0; port < config.ports.size(); ++port) {
      if (config.ports[port].egress.has_value() == shaped) {
        if (shaped) {
          plan.ports[port].scheduler = deal(cores.scheduler, turn);
        }
        plan.ports[port].tx = deal(cores.tx, turn++);
      }
    }
  }
  return plan;
}

std::vector<unsigned> allowed_cpus() {
  cpu_set_t set{};
  sched_getaffinity(0, sizeof set, &set);
  std::vector<unsigned> cpus;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) {
      cpus.push_back(cpu);
    }
  }
  return cpus;
}

std::vector<unsigned> spare_cpus(const CorePlan& plan, const std::vector<unsigned>& allowed) {
  std::vector<unsigned> spare = allowed;
  for (const std::optional<unsigned>& cpu : plan.cpus) {
    if (cpu && std::erase(spare, *cpu) == 0 && !cpu_available(*cpu)) {
      throw std::runtime_error(
          fmt::format("`cores` names CPU {}, which this machine lacks or this process may not use. "
                      "Choose among {}, or leave `cores` out.",
                      *cpu, fmt::join(allowed, ", ")));
    }
  }
  return spare.empty() ? allowed : spare;
}

void run_on(const std::vector<unsigned>& cpus) {
  cpu_set_t set{};
  for (const unsigned cpu : cpus) {
    CPU_SET(cpu, &set);
  }
  sched_setaffinity(0, sizeof set, &set);
}

}  // namespace fairway::dataplane
