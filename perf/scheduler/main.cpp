// Times one enqueue and one dequeue, for each discipline and for rte_sched, on the same work.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <nlohmann/json.hpp>
#include <optional>
#include <stdexcept>
#include <vector>

#include "contender.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "memory.hpp"
#include "tree.hpp"

namespace fairway::perf {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::array kDisciplines{std::pair("hfsc", sched::Discipline::hfsc),
                                  std::pair("fifo", sched::Discipline::fifo)};
constexpr std::uint32_t kMostClasses = 65536;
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
                               std::uint32_t classes, DpdkMemory memory) {
  Loop ours(make_fairway(egress), classes, memory.pool);
  Loop peer(make_rte_sched(classes, memory.socket), classes, memory.pool);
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

struct Options {
  bool json = false;
  std::optional<std::string> discipline;
  std::vector<std::uint32_t> sizes{16, 1024, 4096, kMostClasses};
  unsigned levels = 2;
};

Options parse(const std::vector<std::string>& words) {
  Options options;
  for (auto word = words.begin(); word != words.end(); ++word) {
    const std::string value = word + 1 != words.end() ? word[1] : "";
    const auto number = static_cast<std::uint32_t>(std::strtoul(value.c_str(), nullptr, 10));
    if (*word == "--json") {
      options.json = true;
      continue;
    }
    if (*word == "--discipline" && !value.empty()) {
      options.discipline = value;
    } else if (*word == "--classes" && std::has_single_bit(number) && number >= 16 &&
               number <= kMostClasses) {
      options.sizes = {number};
    } else if (*word == "--levels" && number >= 1 && number <= 4) {
      options.levels = number;
    } else {
      throw InputError(
          "usage: perf/run scheduler [--json] [--discipline NAME] [--classes 16|32|...|65536] "
          "[--levels 1..4]");
    }
    ++word;
  }
  return options;
}

void run(const Options& options) {
  const DpdkMemory memory = start_dpdk(2 * kMostClasses + 1024);
  nlohmann::ordered_json rows = nlohmann::ordered_json::array();
  for (const auto& [name, discipline] : kDisciplines) {
    for (const std::uint32_t classes : options.sizes) {
      if (options.discipline.value_or(name) == name) {
        rows.push_back(
            measure(name, make_tree(discipline, classes, options.levels), classes, memory));
      }
    }
  }
  if (rows.empty()) {
    throw InputError("there is no such discipline; leave out --discipline to see them all");
  }
  if (options.json) {
    fmt::print("{}\n", rows.dump(2));
  } else {
    print_table(rows);
  }
}

}  // namespace
}  // namespace fairway::perf

int main(int argc, char** argv) {
  try {
    fairway::perf::run(fairway::perf::parse({argv + 1, argv + argc}));
  } catch (const fairway::InputError& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "perf: %s\n", error.what());
    return 1;
  }
}
