// Times one enqueue and one dequeue, for each discipline and for rte_sched, on the same work.

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <nlohmann/json.hpp>
#include <random>
#include <stdexcept>
#include <vector>

#include "contender.hpp"
#include "core/text.hpp"
#include "tree.hpp"

namespace fairway::perf {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::array<std::uint32_t, 4> kSizes{16, 1024, 4096, 65536};
constexpr int kRounds = 9;
constexpr auto kRoundLength = 60ms;
constexpr std::size_t kWarmUpPackets = 2'000'000;

/// A closed loop: each packet that leaves comes back at once, in a class drawn at random.
class Loop {
 public:
  Loop(std::unique_ptr<Contender> contender, std::uint32_t classes, rte_mempool* pool)
      : contender_(std::move(contender)),
        pool_(pool),
        class_mask_(classes - 1),
        missing_(std::max(256U, classes)) {
    turn(kWarmUpPackets);
  }

  /// Nanoseconds a packet.
  double time_round() {
    const Clock::time_point start = Clock::now();
    std::size_t packets = 0;
    while (Clock::now() - start < kRoundLength) {
      packets += turn(20'000);
    }
    return std::chrono::duration<double, std::nano>(Clock::now() - start).count() /
           static_cast<double>(packets);
  }

 private:
  std::size_t turn(std::size_t wanted) {
    std::array<rte_mbuf*, kBurst> frames{};
    std::size_t sent = 0;
    while (sent < wanted) {
      while (missing_ != 0) {
        const std::span<rte_mbuf*> fresh(frames.data(), std::min<std::size_t>(missing_, kBurst));
        if (rte_pktmbuf_alloc_bulk(pool_, fresh.data(), fresh.size()) != 0) {
          throw std::runtime_error("the mbuf pool ran out");
        }
        missing_ -= offer(fresh);
      }
      const std::size_t count = contender_->dequeue(frames);
      missing_ += count - offer({frames.data(), count});
      sent += count;
    }
    return sent;
  }

  std::size_t offer(std::span<rte_mbuf*> frames) {
    std::array<std::uint32_t, kBurst> classes{};
    for (std::size_t index = 0; index < frames.size(); ++index) {
      random_ = random_ * 6364136223846793005U + 1442695040888963407U;
      classes[index] = (random_ >> 40) & class_mask_;
      // As a driver would on receiving it, so that both sides pay for touching the mbuf.
      frames[index]->pkt_len = frames[index]->data_len = kFrameLength;
    }
    return contender_->enqueue(frames, classes.data());
  }

  std::unique_ptr<Contender> contender_;
  rte_mempool* pool_;
  std::uint32_t class_mask_;
  std::size_t missing_;
  std::uint64_t random_ = 1;
};

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

/// The rounds alternate, so that whatever else the machine does falls on both sides.
nlohmann::ordered_json measure(const char* name, const sched::EgressSpec& egress,
                               std::uint32_t classes, rte_mempool* pool) {
  Loop ours(make_fairway(egress), classes, pool);
  Loop peer(make_rte_sched(classes), classes, pool);
  std::vector<double> our_times;
  std::vector<double> peer_times;
  for (int round = 0; round < kRounds; ++round) {
    our_times.push_back(ours.time_round());
    peer_times.push_back(peer.time_round());
  }
  const auto [fastest, slowest] = std::minmax_element(our_times.begin(), our_times.end());
  return {{"discipline", name},
          {"classes", classes},
          {"ns_per_packet", median(our_times)},
          {"peer_ns_per_packet", median(peer_times)},
          {"spread", (*slowest - *fastest) / median(our_times)}};
}

rte_mempool* start_dpdk() {
  std::vector<std::string> words{"perf",
                                 "--no-huge",
                                 "-m",
                                 "1024",
                                 "--no-pci",
                                 "--no-shconf",
                                 "--no-telemetry",
                                 "--log-level=error",
                                 "-l",
                                 std::to_string(sched_getcpu())};
  std::vector<char*> arguments;
  arguments.reserve(words.size());
  for (std::string& word : words) {
    arguments.push_back(word.data());
  }
  rte_mempool* pool = rte_eal_init(static_cast<int>(arguments.size()), arguments.data()) < 0
                          ? nullptr
                          : rte_pktmbuf_pool_create("frames", 2 * kSizes.back() + 1024, 256, 0,
                                                    RTE_MBUF_DEFAULT_BUF_SIZE, 0);
  if (pool == nullptr) {
    throw std::runtime_error(fmt::format("DPDK did not start: {}", rte_strerror(rte_errno)));
  }
  return pool;
}

void print_table(const nlohmann::ordered_json& rows) {
  constexpr auto kRight = Table::Align::right;
  Table table({{"discipline"},
               {"classes", kRight},
               {"ns/packet", kRight},
               {"spread", kRight},
               {"rte_sched", kRight},
               {"speed", kRight}});
  for (const auto& row : rows) {
    const double ours = row["ns_per_packet"];
    const double peer = row["peer_ns_per_packet"];
    table.add_row({row["discipline"], row["classes"].dump(), fmt::format("{:.1f}", ours),
                   fmt::format("{:.0f}%", 100 * row["spread"].get<double>()),
                   fmt::format("{:.1f}", peer), fmt::format("{:.2f}x", peer / ours)});
  }
  fmt::print("{}", table.text());
}

int run(const std::vector<std::string>& arguments) {
  if (!arguments.empty() && arguments != std::vector<std::string>{"--json"}) {
    fmt::print(stderr, "usage: perf/run scheduler [--json]\n");
    return 2;
  }
  rte_mempool* pool = start_dpdk();
  nlohmann::ordered_json rows = nlohmann::ordered_json::array();
  for (const auto& [name, discipline] :
       {std::pair("hfsc", sched::Discipline::hfsc), std::pair("fifo", sched::Discipline::fifo)}) {
    for (const std::uint32_t classes : kSizes) {
      rows.push_back(measure(name, make_tree(discipline, classes, 2), classes, pool));
    }
  }
  if (arguments.empty()) {
    print_table(rows);
  } else {
    fmt::print("{}\n", rows.dump(2));
  }
  return 0;
}

}  // namespace
}  // namespace fairway::perf

int main(int argc, char** argv) {
  try {
    return fairway::perf::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "perf: %s\n", error.what());
    return 1;
  }
}
