// Times one enqueue and one dequeue, for each discipline and for rte_sched, on the same work.

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <optional>
#include <stdexcept>
#include <vector>

#include "contender.hpp"
#include "helpers/dpdk_memory.hpp"
#include "helpers/results.hpp"
#include "tree.hpp"

namespace fairway::perf {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr std::array kDisciplines{std::pair("hfsc", sched::Discipline::hfsc),
                                  std::pair("fifo", sched::Discipline::fifo),
                                  std::pair("cbq", sched::Discipline::cbq),
                                  std::pair("wfq", sched::Discipline::wfq),
                                  std::pair("hybrid", sched::Discipline::hybrid),
                                  std::pair("ames", sched::Discipline::ames),
                                  std::pair("regulated", sched::Discipline::regulated)};
constexpr std::uint32_t kMostClasses = 65536;
constexpr int kRounds = 7;
constexpr auto kRoundLength = 40ms;
constexpr std::size_t kWarmUpPackets = 2'000'000;

struct Traffic {
  /// How many of the classes get packets; 0 for all.
  std::uint32_t hot = 0;
  bool imix = false;
};

/// Without the check sequence, as 7:4:1.
constexpr std::array<std::uint16_t, 12> kImix{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590};

/// A closed loop: each packet that leaves comes back at once, in a class drawn at random.
class Loop {
 public:
  Loop(std::unique_ptr<Contender> contender, std::uint32_t classes, Traffic traffic,
       rte_mempool* pool)
      : contender_(std::move(contender)),
        pool_(pool),
        hot_(traffic.hot == 0 ? classes : std::min(traffic.hot, classes)),
        stride_(classes / hot_),
        imix_(traffic.imix),
        missing_(std::max(256U, hot_)) {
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
      const std::uint32_t drawn = (random_ >> 40) & (hot_ - 1);
      // Spread over the tree, and over the rates.
      classes[index] = drawn * stride_ + (drawn & (stride_ - 1));
      // As a driver would on receiving it, so that both sides pay for touching the mbuf.
      frames[index]->pkt_len = frames[index]->data_len =
          imix_ ? kImix[(random_ >> 24 & 0xffff) * kImix.size() >> 16] : kFrameLength;
    }
    return contender_->enqueue(frames, classes.data());
  }

  std::unique_ptr<Contender> contender_;
  rte_mempool* pool_;
  std::uint32_t hot_;
  std::uint32_t stride_;
  bool imix_;
  std::size_t missing_;
  std::uint64_t random_ = 1;
};

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

/// The rounds alternate, so that whatever else the machine does falls on both sides.
Row measure(const char* name, std::uint32_t classes, Loop& ours, Loop& peer) {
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
          {"speed", median(peer_times) / median(our_times)},
          {"spread", (*slowest - *fastest) / median(our_times)}};
}

struct Options {
  std::optional<std::string> discipline;
  std::vector<std::uint32_t> sizes{16, 1024, 4096, kMostClasses};
  unsigned levels = 2;
  Traffic traffic;
};

Options parse(const std::vector<std::string>& words) {
  Options options;
  for (std::size_t at = 0; at < words.size(); at += 2) {
    const std::string& flag = words[at];
    const std::string value = at + 1 < words.size() ? words[at + 1] : "";
    const auto number = static_cast<std::uint32_t>(std::strtoul(value.c_str(), nullptr, 10));

    if (flag == "--discipline" && !value.empty()) {
      options.discipline = value;
    } else if (flag == "--classes" && std::has_single_bit(number) && number >= 16 &&
               number <= kMostClasses) {
      options.sizes = {number};
    } else if (flag == "--levels" && number >= 1 && number <= 4) {
      options.levels = number;
    } else if (flag == "--hot" && std::has_single_bit(number) && number >= 16) {
      options.traffic.hot = number;
    } else if (flag == "--size" && (value == "64" || value == "imix")) {
      options.traffic.imix = value == "imix";
    } else {
      throw InputError(
          "usage: perf/run scheduler [--json] [--discipline NAME] [--classes 16|32|...|65536] "
          "[--levels 1..4] [--hot 16|32|...] [--size 64|imix]");
    }
  }
  return options;
}

}  // namespace

std::vector<Row> run_benchmark(const std::vector<std::string>& arguments) {
  const Options options = parse(arguments);
  const int socket = start_dpdk();
  rte_mempool* const pool = make_pool(2 * kMostClasses + 1024, socket);
  std::vector<Row> rows;
  for (const std::uint32_t classes : options.sizes) {
    Loop peer(make_rte_sched(classes, socket), classes, options.traffic, pool);
    for (const auto& [name, discipline] : kDisciplines) {
      if (options.discipline.value_or(name) == name) {
        Loop ours(make_fairway(make_tree(discipline, classes, options.levels)), classes,
                  options.traffic, pool);
        rows.push_back(measure(name, classes, ours, peer));
      }
    }
  }
  if (rows.empty()) {
    throw InputError("there is no such discipline; leave out --discipline to see them all");
  }
  return rows;
}

}  // namespace fairway::perf
