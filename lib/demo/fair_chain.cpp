#include "demo/fair_chain.hpp"

#include <fmt/core.h>

#include <ostream>

#include "core/text.hpp"
#include "demo/chain.hpp"
#include "demo/interrupt.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

constexpr auto kChainWarmUp = 4s;
constexpr auto kChainMeasured = 6s;
constexpr std::uint16_t kChainFirstPort = 5201;
/// Payloads, and their sizes on the wire with the headers and Ethernet's framing.
constexpr double kDatagram = 1200;
constexpr double kDatagramOnWire = 1266;
constexpr double kSegment = 1448;
constexpr double kSegmentOnWire = 1538;

struct Flow {
  std::string name;
  std::size_t from;
  std::size_t to;
  std::uint8_t dscp;
  /// What it offers over UDP. With 0, it is a TCP transfer.
  double udp_mbit;
  double fair_mbit;
  std::string reason;
};

Arguments iperf_options(const Flow& flow) {
  if (flow.udp_mbit == 0) {
    // The receiver counts whole blocks. BBR's first window is too small for the core's queues.
    return {"--length", fmt::format("{:.0f}", kSegment), "--congestion", "cubic"};
  }
  return {"--udp", "--length", fmt::format("{:.0f}", kDatagram), "--bitrate",
          fmt::format("{:.0f}", flow.udp_mbit * 1e6 * kDatagram / kDatagramOnWire)};
}

std::string table_of(const std::vector<Flow>& flows, const std::vector<Load>& loads) {
  constexpr auto kRight = Table::Align::right;
  Table table({{"flow"}, {"path"}, {"traffic"}, {"fair", kRight}, {"measured", kRight}, {"why"}});
  for (std::size_t id = 0; id < flows.size(); ++id) {
    const Flow& flow = flows[id];
    const bool udp = flow.udp_mbit > 0;
    const double mbit = static_cast<double>(loads[id].received(kChainMeasured).bits_per_second) /
                        1e6 * (udp ? kDatagramOnWire / kDatagram : kSegmentOnWire / kSegment);
    table.add_row({flow.name, fmt::format("h{} to h{}", flow.from, flow.to),
                   udp ? fmt::format("UDP, {} Mbit/s", flow.udp_mbit) : "TCP",
                   fmt::format("{:.2f} Mbit/s", flow.fair_mbit), fmt::format("{:.2f} Mbit/s", mbit),
                   flow.reason});
  }
  return table.text();
}

/// `conclude` may ask the routers what they did.
void show(std::ostream& out, std::string_view story, const std::string& egress_keys,
          const std::vector<Flow>& flows, const std::function<void(Chain&)>& conclude) {
  run_interruptibly([&] {
    Lab lab;
    out << "Four Linux hosts and three routers, each in a private network namespace:\n\n"
        << Chain::kPicture << "\nEach of the three links carries 10 Mbit/s.\n"
        << story << "\n\nStarting the routers" << std::flush;
    Chain chain(lab, fmt::format("{{rate: 10mbit, {}}}", egress_keys));
    out << ", flooding " << std::flush;
    std::vector<Load> loads;
    loads.reserve(flows.size());
    std::uint16_t port = kChainFirstPort;
    for (const Flow& flow : flows) {
      loads.emplace_back(lab, chain.path(flow.from, flow.to), port++, flow.dscp,
                         iperf_options(flow));
    }
    show_progress(out, kChainWarmUp, loads);
    out << " measuring " << std::flush;
    show_progress(out, kChainMeasured, loads);
    out << "\n\n"
        << table_of(flows, loads) << "\nRates are on the wire, from what the receivers counted.\n";
    conclude(chain);
    loads.clear();
    chain.stop();
  });
}

}  // namespace

void show_ames(std::ostream& out) {
  const std::string reason = "a fifth of the last link";
  // A shared CPU can be taken from one router while its neighbour sends on. The headroom covers
  // 400 ms of that, above the default threshold.
  show(out,
       "Under 'ames', every flow gets the same, wherever it starts and however hard it pushes.",
       "discipline: ames, buffer: {size: 533kB, headroom: 500kB}",
       {{"tcp1", 1, 4, 0, 0, 2, reason},
        {"tcp2", 1, 4, 0, 0, 2, reason},
        {"tcp3", 2, 4, 0, 0, 2, reason},
        {"tcp4", 3, 4, 0, 0, 2, reason},
        {"flood", 1, 4, 0, 20, 2, reason}},
       [&](Chain& chain) {
         out << fmt::format(
             "The routers stopped their neighbours {} times. They dropped {} packets at the edge,\n"
             "where flows enter, and {} in the core.\n",
             chain.total("peers", "stops_sent", "state", "up"),
             chain.total("drops", "packets", "reason", "queue_full"),
             chain.total("drops", "packets", "reason", "queue_no_headroom"));
       });
}

void show_regulation(std::ostream& out) {
  // On the last link, class II leaves 5.5 - 23/6 unused, which classes 0 and I halve.
  show(out,
       "Under 'regulated', classes 0, I and II are guaranteed 15%, 30% and 55% of each link. What\n"
       "one leaves is split equally among the others, and a class's flows share equally.",
       "discipline: regulated, default: '0', classes: [{name: '0', rate: 15%}, "
       "{name: I, rate: 30%, match: {dscp: 10}}, {name: II, rate: 55%, match: {dscp: 18}}]",
       {{"S1", 1, 4, 0, 1, 1, "class 0: all that it asks for"},
        {"S2", 1, 3, 18, 4, 23.0 / 6, "class II: half of 7.67 on link 2"},
        {"S3", 1, 4, 18, 7, 23.0 / 6, "class II: the other half"},
        {"S4", 2, 4, 0, 7, 4.0 / 3, "class 0: 1.5 + 0.83 on link 3, less S1"},
        {"S5", 3, 4, 10, 6, 23.0 / 6, "class I: 3 + 0.83 on link 3"}},
       [&](Chain& chain) {
         out << fmt::format("{} flows are paced, each by its first router alone.\n",
                            chain.total("peers", "paced_flows", "discipline", "regulated"));
       });
}

}  // namespace fairway::demo
