#include "demo/link_sharing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ostream>
#include <sstream>

#include "config/delay_bounds.hpp"
#include "config/load.hpp"
#include "config/report.hpp"
#include "core/text.hpp"
#include "demo/interrupt.hpp"
#include "demo/lab.hpp"
#include "demo/pause_watch.hpp"
#include "demo/sender_watch.hpp"
#include "demo/traffic.hpp"
#include "demo/verdict.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

/// For TCP to leave slow start.
constexpr auto kWarmUp = 2s;
/// The end of the warm-up is watched too, since a backlog outlasts its cause.
constexpr auto kWatchedBefore = 1s;
constexpr auto kMeasured = 6s;
constexpr std::uint16_t kFirstPort = 5201;

struct Tenant {
  std::string name;
  std::uint8_t dscp;
  std::string keys;
  std::string traffic;
  /// For iperf3. Without any, the class carries only its pings.
  Arguments load;
};

std::vector<Tenant> tenants() {
  return {{"voice", 46, "rate: 1mbit, burst: 1500B, delay: 5ms", "pings only", {}},
          {"video",
           34,
           "rate: 12mbit, burst: 15kB, delay: 10ms",
           "UDP, 10 Mbit/s",
           {"--udp", "--bitrate", "9480k", "--length", "1200"}},
          {"office", 18, "rate: 24mbit, queue: fq_codel", "1 TCP flow", {"--parallel", "1"}},
          {"bulk", 8, "rate: 8mbit, queue: fq_codel", "16 TCP flows", {"--parallel", "16"}}};
}

std::string configuration(const std::string& discipline) {
  std::string text = fmt::format(R"(version: 1
ports:
  - name: lan
    device: af_packet:lan
    addresses: [192.0.2.1/24]
  - name: wan
    device: af_packet:wan
    addresses: [198.51.100.1/24]
    egress:
      rate: 50mbit
      discipline: {}
      default: bulk
      classes:
)",
                                 discipline);
  for (const Tenant& tenant : tenants()) {
    text += fmt::format("        - {{name: {}, {}, match: {{dscp: {}}}}}\n", tenant.name,
                        tenant.keys, tenant.dscp);
  }
  return text;
}

struct Outcome {
  Rate rate;
  RoundTrips trips;
  LabRouter::Sent sent;
  /// These two only for a class with a delay bound.
  std::vector<Pause> pauses;
  std::vector<Frame> frames;
};

std::string text_or_dash(std::optional<Time> time) {
  return time ? to_text(*time) : "-";
}

class LinkSharingDemo {
 public:
  explicit LinkSharingDemo(std::ostream& out)
      : out_(out),
        promises_(config::load_text(configuration("hfsc"), "demo")
                      .config.ports.back()
                      .egress.value_or(sched::EgressSpec{})),
        router_(lab_.add_node()),
        path_{lab_.add_node(), lab_.add_node(), "198.51.100.2"} {
    lab_.connect(path_.from, "eth0", router_, "lan");
    lab_.connect(path_.to, "eth0", router_, "wan");
    lab_.address_host(path_.from, "eth0", "192.0.2.2/24", "192.0.2.1");
    lab_.address_host(path_.to, "eth0", path_.address + "/24", "198.51.100.1");
  }

  void run() {
    out_ << fmt::format(
        "Two Linux hosts and a router, each in a private network namespace:\n\n"
        "  sender ---> fairway ---[ {} ]---> receiver\n\n"
        "iperf3 floods the link while ping measures each class's delay. The configuration is the\n"
        "same in both runs, but for the word after 'discipline'.\n",
        to_text(promises_.rate));
    const std::vector<Outcome> fifo =
        run_under("fifo", "one queue for all, which keeps no promise");
    const std::vector<Outcome> hfsc =
        run_under("hfsc", "each class has its guarantee, and the rest is shared");
    out_ << fmt::format(
        "\nRates are on the wire; voice and video ask for less than they are promised.\n"
        "The median and 99% are round trips, with both hosts' own time in them. The router's own\n"
        "delay is that of all the class's packets, from when it read them to their turn on the "
        "link.\n"
        "Voice's median delay was {} under fifo and {} under hfsc.\n",
        text_or_dash(fifo.front().trips.percentile(50)),
        text_or_dash(hfsc.front().trips.percentile(50)));
    show_verdicts(hfsc);
  }

 private:
  std::vector<Outcome> run_under(const std::string& discipline, std::string_view meaning) {
    out_ << fmt::format("\n{}: {}\nStarting the router", discipline, meaning) << std::flush;
    LabRouter router(lab_, router_, discipline, configuration(discipline));
    await_route(lab_, path_);
    out_ << ", flooding " << std::flush;
    std::vector<Load> loads;
    for (const Tenant& tenant : tenants_) {
      if (!tenant.load.empty()) {
        loads.emplace_back(lab_, path_, next_port_++, tenant.dscp, tenant.load);
      }
    }
    show_progress(out_, kWarmUp - kWatchedBefore, loads);
    std::vector<Outcome> outcomes = measure(router, loads);
    loads.clear();
    router.stop();
    out_ << "\n\n" << table_of(outcomes) << std::flush;
    return outcomes;
  }

  std::vector<Outcome> measure(LabRouter& router, std::vector<Load>& loads) {
    PauseWatch machine(router.process_id());
    std::map<std::size_t, SenderWatch> senders;
    for (std::size_t id = 0; id < tenants_.size(); ++id) {
      if (bound_of(id)) {
        senders.try_emplace(id, path_.from, "eth0", tenants_[id].dscp);
      }
    }
    show_progress(out_, kWatchedBefore, loads);
    out_ << " measuring " << std::flush;
    std::vector<Probe> probes;
    probes.reserve(tenants_.size());
    for (const Tenant& tenant : tenants_) {
      probes.emplace_back(lab_, path_, tenant.dscp, kMeasured);
    }
    const auto before = router.sent("wan");
    const auto start = std::chrono::steady_clock::now();
    show_progress(out_, kMeasured, loads);
    const auto after = router.sent("wan");
    const Time elapsed = std::chrono::steady_clock::now() - start;

    std::vector<Outcome> outcomes;
    for (std::size_t id = 0; id < tenants_.size(); ++id) {
      const LabRouter::Sent sent = after.at(tenants_[id].name).since(before.at(tenants_[id].name));
      const std::uint64_t wire_bytes = sent.bytes + sent.packets * promises_.overhead.extra;
      const Rate rate{static_cast<std::uint64_t>(Uint128{wire_bytes} * kBitNanosecondsPerByte /
                                                 elapsed.count())};
      outcomes.push_back({rate, probes[id].finish(), sent, {}, {}});
    }
    const std::vector<Pause> pauses = machine.finish();
    for (auto& [id, sender] : senders) {
      outcomes[id].pauses = pauses;
      outcomes[id].frames = sender.finish(promises_.overhead);
    }
    return outcomes;
  }

  /// TCP takes more than its rate, and then no delay is promised.
  [[nodiscard]] std::optional<Time> bound_of(std::size_t id) const {
    return promises_.classes[id].delay ? config::delay_bounds(promises_)[id] : std::nullopt;
  }

  void show_verdicts(const std::vector<Outcome>& outcomes) {
    out_ << "\nThe promised delays under hfsc:\n";
    for (std::size_t id = 0; id < tenants_.size(); ++id) {
      const std::optional<Time> bound = bound_of(id);
      if (!bound) {
        continue;
      }
      const sched::ClassSpec& spec = promises_.classes[id];
      const Outcome& outcome = outcomes[id];
      std::istringstream lines(judge({.rate = spec.rate,
                                      .burst = spec.burst.value_or(promises_.full_frame()),
                                      .bound = *bound,
                                      .round_trip = outcome.trips.percentile(99),
                                      .in_router = outcome.sent.delays,
                                      .missed_deadlines = outcome.sent.missed_deadlines,
                                      .pauses = outcome.pauses,
                                      .frames = outcome.frames})
                                   .text);
      std::string label = spec.name + ":";
      for (std::string line; std::getline(lines, line); label.clear()) {
        out_ << fmt::format("  {:7}{}\n", label, line);
      }
    }
  }

  [[nodiscard]] std::string table_of(const std::vector<Outcome>& outcomes) const {
    constexpr auto kRight = Table::Align::right;
    Table table({{"class"},
                 {"traffic"},
                 {"promised rate", kRight},
                 {"measured", kRight},
                 {"promised delay", kRight},
                 {"median", kRight},
                 {"99%", kRight},
                 {"99% in router", kRight},
                 {"pings lost", kRight}});
    for (std::size_t id = 0; id < tenants_.size(); ++id) {
      const sched::ClassSpec& spec = promises_.classes[id];
      const RoundTrips& trips = outcomes[id].trips;
      table.add_row({spec.name, tenants_[id].traffic, to_text(spec.rate),
                     to_text(outcomes[id].rate), text_or_dash(bound_of(id)),
                     text_or_dash(trips.percentile(50)), text_or_dash(trips.percentile(99)),
                     p99_text(outcomes[id].sent.delays),
                     fmt::format("{}/{}", trips.sent - std::min(trips.sent, trips.times.size()),
                                 trips.sent)});
    }
    return table.text();
  }

  std::ostream& out_;
  std::vector<Tenant> tenants_ = tenants();
  sched::EgressSpec promises_;
  Lab lab_;
  const Node& router_;
  Path path_;
  std::uint16_t next_port_ = kFirstPort;
};

}  // namespace

void show_link_sharing(std::ostream& out) {
  run_interruptibly([&] { LinkSharingDemo(out).run(); });
}

}  // namespace fairway::demo
