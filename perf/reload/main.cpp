// The longest time for which nothing leaves a busy port, while one class among 65,536 changes.

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include "../../tests/threads/wires.hpp"
#include "common/results.hpp"
#include "control/reload/reloader.hpp"
#include "core/counter.hpp"
#include "dataplane/core_plan.hpp"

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

/// How long this thread has run, and how often it has had to wait for something.
std::pair<Time, long> thread_usage() {
  timespec ran{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &ran);
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return {std::chrono::seconds(ran.tv_sec) + Time(ran.tv_nsec), usage.ru_nvcsw};
}

struct Gaps {
  Time longest{};
  /// Less the time for which the kernel or the hypervisor gave the CPU to something else.
  Time own{};
};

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
    Time away{};
    if (now - sampled_ >= kSampling) {
      const auto [ran, waits] = thread_usage();
      const auto [ran_before, waits_before] = std::exchange(usage_, {ran, waits});
      const Time elapsed = now - std::exchange(sampled_, now);
      away = waits == waits_before ? std::max(elapsed - (ran - ran_before), Time{}) : Time{};
    }
    raise(longest_, gap);
    raise(own_, gap - away);
  };

  /// The longest gap between two bursts out, since this was last asked.
  Gaps take_longest_gap() { return {longest_.exchange({}), own_.exchange({})}; }

 private:
  static constexpr Time kSampling = 100us;

  static void raise(std::atomic<Time>& most, Time gap) {
    if (gap > most.load()) {
      most = gap;
    }
  }

  Watch::time_point sampled_ = Watch::now();
  std::pair<Time, long> usage_;
  std::atomic<Time> own_{};
  Watch::time_point due_;
  Watch::time_point last_sent_ = Watch::now();
  std::uint32_t random_ = 1;
  std::atomic<Time> longest_{};
};

struct Samples {
  [[nodiscard]] Row row(const char* name) {
    std::ranges::sort(gaps);
    std::ranges::sort(own_gaps);
    const auto microseconds = [](Time span) { return span / 1us; };
    return {{"while", name},
            {"times", gaps.size()},
            {"ms_each", span / gaps.size() / 1ms},
            {"kpps_sent", packets * 1'000'000 / span.count()},
            {"median_longest_stall_us", microseconds(gaps[gaps.size() / 2])},
            {"longest_stall_us", microseconds(gaps.back())},
            {"median_own_stall_us", microseconds(own_gaps[gaps.size() / 2])},
            {"longest_own_stall_us", microseconds(own_gaps.back())}};
  }

  std::vector<Time> gaps;
  std::vector<Time> own_gaps;
  Time span{};
  std::uint64_t packets = 0;
};

}  // namespace

std::vector<Row> run_benchmark(const std::vector<std::string>& arguments) {
  const int rounds = arguments.empty() ? 10 : std::atoi(arguments[0].c_str());
  const std::vector<unsigned> cpus = dataplane::allowed_cpus();
  if (rounds < 1 || arguments.size() > 1 || cpus.size() < 2) {
    throw InputError("usage: perf/run reload [RELOADS] [--json], on at least two CPUs");
  }
  const std::string file =
      std::filesystem::temp_directory_path() / fmt::format("fairway-reload-{}.yaml", getpid());
  auto source = std::make_unique<const control::Source>(file, config_text(0, cpus.back()));
  Load load;
  dataplane::DataPlane plane(source->loaded.config, dataplane::Blueprint(source->loaded.config));
  control::Reloader reloader(std::move(source), plane);
  wires::attach(0, load.source);
  wires::attach(1, load.sink);
  std::this_thread::sleep_for(1s);

  const auto measure = [&](Samples& samples, const auto& action) {
    const std::uint64_t packets = plane.port(1).tx_packets;
    const Watch::time_point start = Watch::now();
    load.take_longest_gap();
    action();
    const Gaps gaps = load.take_longest_gap();
    samples.gaps.push_back(gaps.longest);
    samples.own_gaps.push_back(gaps.own);
    samples.span += Watch::now() - start;
    samples.packets += plane.port(1).tx_packets - packets;
  };
  Samples reloading;
  Samples resting;
  for (int round = 1; round <= rounds; ++round) {
    std::ofstream(file) << config_text(round, cpus.back());
    measure(reloading, [&] {
      if (reloader.reload({}, false).changes.size() != 1) {
        throw std::runtime_error("the reload did not list exactly one change");
      }
    });
    // As long again without a reload shows what the machine itself adds.
    measure(resting, [&] { std::this_thread::sleep_for(reloading.span / round); });
  }
  std::filesystem::remove(file);
  if (!plane.stop()) {
    throw std::runtime_error("packets or mbufs are missing");
  }
  return {reloading.row("reloading"), resting.row("not reloading")};
}

}  // namespace fairway::perf
