// Times one enqueue and one dequeue, for each discipline and for rte_sched, on the same work.

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include "helpers/dpdk_memory.hpp"
#include "helpers/results.hpp"
#include "loop.hpp"
#include "tree.hpp"

namespace fairway::perf {
namespace {

constexpr std::array kDisciplines{std::pair("hfsc", sched::Discipline::hfsc),
                                  std::pair("fifo", sched::Discipline::fifo),
                                  std::pair("cbq", sched::Discipline::cbq),
                                  std::pair("wfq", sched::Discipline::wfq),
                                  std::pair("hybrid", sched::Discipline::hybrid),
                                  std::pair("ames", sched::Discipline::ames),
                                  std::pair("regulated", sched::Discipline::regulated)};
constexpr std::uint32_t kMostClasses = 65536;
constexpr int kRounds = 7;

struct Case {
  /// Empty for all of them.
  std::string discipline = "hfsc";
  /// Zero for several sizes.
  std::uint32_t classes = 0;
  unsigned levels = 2;
  /// How many of the classes get packets; 0 for all.
  std::uint32_t hot = 0;
  bool imix = false;
  PeerLayout peer = PeerLayout::pipes;
  /// Zero for an even tree.
  std::uint32_t subscribers = 0;
  bool fq_codel = false;

  [[nodiscard]] std::string name() const {
    if (subscribers != 0) {
      return fq_codel ? "provider, fq_codel" : "provider, fifo";
    }
    return fmt::format("{} levels{}{}{}", levels, imix ? ", imix" : "",
                       hot != 0 ? fmt::format(", {} hot", hot) : "",
                       peer == PeerLayout::binding  ? ", binding"
                       : peer == PeerLayout::queues ? ", 16 queues a pipe"
                                                    : "");
  }
};

std::vector<Case> usual_cases() {
  std::vector<Case> cases{{.subscribers = 20'000},
                          {.subscribers = 20'000, .fq_codel = true},
                          {.discipline = ""},
                          {.classes = kMostClasses, .peer = PeerLayout::queues}};
  for (const std::uint32_t classes : {4096U, kMostClasses}) {
    cases.push_back({.classes = classes, .levels = 4});
    cases.push_back({.classes = classes, .hot = 16, .peer = PeerLayout::binding});
  }
  return cases;
}

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

/// The rounds alternate, so that whatever else the machine does falls on both sides.
Row measure(const Case& chosen, const char* name, std::uint32_t classes, Loop& ours, Loop& peer) {
  std::vector<double> our_times;
  std::vector<double> peer_times;
  for (int round = 0; round < kRounds; ++round) {
    our_times.push_back(ours.time_round());
    peer_times.push_back(peer.time_round());
  }
  const auto [fastest, slowest] = std::minmax_element(our_times.begin(), our_times.end());
  const Loop::Outcome our_outcome = ours.outcome();
  const Loop::Outcome peer_outcome = peer.outcome();
  return {{"case", chosen.name()},
          {"discipline", name},
          {"classes", classes},
          {"ns_per_packet", median(our_times)},
          {"peer_ns_per_packet", median(peer_times)},
          {"speed", median(peer_times) / median(our_times)},
          {"spread", (*slowest - *fastest) / median(our_times)},
          {"busiest_percent", 100 * our_outcome.busiest},
          {"peer_busiest_percent", 100 * peer_outcome.busiest},
          {"loss_percent", 100 * our_outcome.loss},
          {"peer_loss_percent", 100 * peer_outcome.loss}};
}

Case parse(const std::vector<std::string>& words) {
  Case chosen{.discipline = ""};
  for (std::size_t at = 0; at < words.size(); at += 2) {
    const std::string& flag = words[at];
    const std::string value = at + 1 < words.size() ? words[at + 1] : "";
    const auto number = static_cast<std::uint32_t>(std::strtoul(value.c_str(), nullptr, 10));

    if (flag == "--discipline" && !value.empty()) {
      chosen.discipline = value;
    } else if (flag == "--classes" && std::has_single_bit(number) && number >= 16 &&
               number <= kMostClasses) {
      chosen.classes = number;
    } else if (flag == "--levels" && number >= 1 && number <= 4) {
      chosen.levels = number;
    } else if (flag == "--hot" && std::has_single_bit(number) && number >= 16) {
      chosen.hot = number;
    } else if (flag == "--size" && (value == "64" || value == "imix")) {
      chosen.imix = value == "imix";
    } else if (flag == "--peer" && (value == "queues" || value == "binding")) {
      chosen.peer = value == "queues" ? PeerLayout::queues : PeerLayout::binding;
    } else if (flag == "--subscribers" && number != 0 && number % 800 == 0 && number <= 200'000) {
      chosen.subscribers = number;
    } else if (flag == "--queue" && (value == "fifo" || value == "fq_codel")) {
      chosen.fq_codel = value == "fq_codel";
    } else {
      throw InputError(
          "usage: perf/run scheduler [--json] [--discipline NAME] [--classes 16|32|...|65536] "
          "[--levels 1..4] [--hot 16|32|...] [--size 64|imix] [--peer queues|binding]\n"
          "       perf/run scheduler [--json] [--discipline NAME] --subscribers "
          "800|1600|...|200000 "
          "[--queue fifo|fq_codel]");
    }
  }
  return chosen;
}

void measure_size(const Case& chosen, std::uint32_t classes, rte_mempool* pool,
                  std::vector<Row>& rows) {
  const bool provider = chosen.subscribers != 0;
  const PeerLayout layout = provider ? PeerLayout::binding : chosen.peer;
  const std::uint32_t hot = chosen.hot == 0 ? classes : std::min(chosen.hot, classes);
  const auto tree_under = [&](sched::Discipline discipline) {
    if (provider) {
      return make_provider_tree(
          discipline, classes,
          chosen.fq_codel ? sched::QueueKind::fq_codel : sched::QueueKind::fifo);
    }
    sched::EgressSpec egress = make_tree(discipline, classes, chosen.levels);
    if (layout == PeerLayout::binding) {
      bind_ceilings(egress, hot);
    }
    return egress;
  };
  const Traffic traffic{provider ? provider_traffic(classes) : even_traffic(classes, hot),
                        provider || chosen.imix, layout == PeerLayout::binding};
  Loop peer(make_rte_sched(tree_under(sched::Discipline::hfsc), layout, pool->socket_id), traffic,
            pool);
  for (const auto& [name, discipline] : kDisciplines) {
    if (chosen.discipline.empty() || chosen.discipline == name) {
      Loop ours(make_fairway(tree_under(discipline)), traffic, pool);
      rows.push_back(measure(chosen, name, classes, ours, peer));
    }
  }
}

}  // namespace

std::vector<Row> run_benchmark(const std::vector<std::string>& arguments) {
  const std::vector<Case> cases = arguments.empty() ? usual_cases() : std::vector{parse(arguments)};
  rte_mempool* const pool = make_pool(3 * kMostClasses, start_dpdk());
  std::vector<Row> rows;
  for (const Case& chosen : cases) {
    const std::uint32_t named = chosen.subscribers != 0 ? chosen.subscribers : chosen.classes;
    for (const std::uint32_t classes :
         named != 0 ? std::vector{named} : std::vector{16U, 1024U, 4096U, kMostClasses}) {
      measure_size(chosen, classes, pool, rows);
    }
  }
  if (rows.empty()) {
    throw InputError("there is no such discipline; leave out --discipline to see them all");
  }
  return rows;
}

}  // namespace fairway::perf
