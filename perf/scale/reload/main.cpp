// The longest time for which nothing leaves a busy port, while one class among 65,536 changes.

#include <fmt/core.h>

#include <future>
#include <thread>

#include "../../../tests/threads/wires.hpp"
#include "config/changes/live_config.hpp"
#include "config/diff/diff.hpp"
#include "core/counter.hpp"
#include "dataplane/reload/reload.hpp"
#include "dataplane/runtime/core_plan.hpp"
#include "dataplane/runtime/heap.hpp"
#include "helpers/results.hpp"

namespace fairway::perf {
namespace {

using namespace std::chrono_literals;
using Watch = std::chrono::steady_clock;

constexpr std::uint32_t kSites = 256;
constexpr std::uint32_t kClasses = kSites * 256;
constexpr std::uint32_t kFirstAddress = 11 << 24;
/// 2 Mpps, of which the link takes 1.42: every class has a backlog, and the queues are full.
constexpr Time kSpacing = 500ns;

std::string config_text(int round, unsigned cpu) {
  std::string text = fmt::format(R"(version: 1
cores: {{rx: [{}], idle: poll}}
routes: [{{to: 11.0.0.0/8, via: 10.0.2.2}}]
neighbors: [{{address: 10.0.2.2, mac: "02:00:00:00:00:09"}}]
ports:
- {{name: lan, device: net_null0, mac: "{}", addresses: [10.0.1.1/24]}}
- name: wan
  device: net_null1,no-rx=1
  addresses: [10.0.2.1/24]
  egress:
    rate: 1gbit
    default: c0
    classes:
)",
                                 cpu, wires::kMac);
  for (std::uint32_t id = 0; id < kClasses; ++id) {
    if (id % 256 == 0) {
      text += fmt::format("    - name: site{}\n      classes:\n", id / 256);
    }
    text += fmt::format("      - {{name: c{}, rate: {}bit, match: {{dst: 11.0.{}.{}}}}}\n", id,
                        10'000 + (id == kClasses / 2 ? round : 0), id / 256, id % 256);
  }
  return text;
}

class Load {
 public:
  wires::Source source = [this](std::span<rte_mbuf*> frames) {
    const Watch::time_point now = Watch::now();
    due_ = std::max(due_, now - 1ms);
    std::size_t count = 0;
    for (; count < frames.size() && due_ < now; ++count, due_ += kSpacing) {
      random_ = random_ * 1'664'525 + 1'013'904'223;
      wires::write({.destination = kFirstAddress + (random_ >> 16)}, frames[count]);
    }
    return count;
  };
  wires::Sink sink = [this](std::span<rte_mbuf*> /*frames*/) {
    const Watch::time_point now = Watch::now();
    const Time gap = now - std::exchange(last_sent_, now);
    if (gap > longest_.load()) {
      longest_ = gap;
    }
    long_gaps.add(gap >= 1ms ? 1 : 0);
  };

  Counter long_gaps;

  /// The longest gap between two bursts out, since this was last asked.
  Time take_longest_gap() { return longest_.exchange({}); }

 private:
  Watch::time_point due_;
  Watch::time_point last_sent_ = Watch::now();
  std::uint32_t random_ = 1;
  std::atomic<Time> longest_{};
};

struct Samples {
  [[nodiscard]] Row row(const char* name) {
    std::ranges::sort(gaps);
    const auto microseconds = [](Time span) { return span / 1us; };
    return {{"while", name},
            {"times", gaps.size()},
            {"ms_each", span / gaps.size() / 1ms},
            {"kpps_sent", packets * 1'000'000 / span.count()},
            {"median_longest_stall_us", microseconds(gaps[gaps.size() / 2])},
            {"longest_stall_us", microseconds(gaps.back())},
            {"stalls_over_1ms", long_gaps}};
  }

  std::vector<Time> gaps;
  Time span{};
  std::uint64_t packets = 0;
  std::uint64_t long_gaps = 0;
};

}  // namespace

std::vector<Row> run_benchmark(const std::vector<std::string>& arguments) {
  const int rounds = arguments.empty() ? 10 : std::atoi(arguments[0].c_str());
  const std::vector<unsigned> cpus = dataplane::allowed_cpus();
  if (rounds < 1 || arguments.size() > 1 || cpus.size() < 2) {
    throw InputError("usage: perf/run reload [RELOADS] [--json], on at least two CPUs");
  }
  const auto read = [&](int round) {
    return std::make_unique<config::LiveConfig>(
        std::make_shared<config::ConfigFile>("reload.yaml", config_text(round, cpus.back())),
        config::KeptChanges());
  };
  auto source = read(0);
  Load load;
  dataplane::DataPlane plane(source->config(), dataplane::ResourcePlan(source->config()));
  wires::attach(0, load.source);
  wires::attach(1, load.sink);
  std::this_thread::sleep_for(1s);

  const auto measure = [&](Samples& samples, const auto& action) {
    const std::uint64_t packets = plane.port(1).tx_packets;
    const Watch::time_point start = Watch::now();
    const std::uint64_t long_gaps = load.long_gaps.get();
    load.take_longest_gap();
    action();
    samples.gaps.push_back(load.take_longest_gap());
    samples.long_gaps += load.long_gaps.get() - long_gaps;
    samples.span += Watch::now() - start;
    samples.packets += plane.port(1).tx_packets - packets;
  };
  Samples preparing;
  Samples switching;
  Samples freeing;
  Samples resting;
  // The steps of `Reloader`, timed one by one.
  const auto reload_once = [&](int round) {
    std::unique_ptr<config::LiveConfig> next;
    std::optional<dataplane::Reload> reload;
    measure(preparing, [&] {
      next = read(round);
      if (config::compare(source->config(), next->config()).size() != 1) {
        throw std::runtime_error("the reload did not list exactly one change");
      }
      reload.emplace(plane, source->config(), next->config());
    });
    measure(switching, [&] { reload->apply(); });
    measure(freeing, [&] {
      reload.reset();
      source = std::move(next);
      dataplane::return_excess_heap();
    });
    // As long again without a reload shows what the machine itself adds. This CPU stays as busy,
    // since a virtual machine that uses up its quota is stopped whole.
    measure(resting, [&] {
      for (const auto end = Watch::now() + preparing.span / round; Watch::now() < end;) {
      }
    });
  };
  // On a thread of their own as in the router, since the allocator treats the main one differently.
  std::async(std::launch::async, [&] {
    for (int round = 1; round <= rounds; ++round) {
      reload_once(round);
    }
  }).get();
  if (!plane.stop()) {
    throw std::runtime_error("packets or mbufs are missing");
  }
  return {preparing.row("preparing"), switching.row("switching"), freeing.row("freeing"),
          resting.row("not reloading")};
}

}  // namespace fairway::perf
