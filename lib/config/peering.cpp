#include "config/peering.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace fairway::config {
namespace {

using namespace std::chrono_literals;

constexpr std::array<std::string_view, 3> kPeerKeys{"latency", "reaction", "rate"};
constexpr std::array<std::string_view, 2> kPeeringKeys{"key", "key_file"};
constexpr std::array<std::string_view, 1> kRegulationKeys{"interval"};

void read_key(const Field& field, const Field& first_peer, Config& config) {
  const Mapping fields(field, "'peering'", kPeeringKeys);
  config.peering.key = fields["key"].text().value_or("");
  config.peering.key_file = fields["key_file"].text().value_or("");
  if (fields["key"] && fields["key_file"]) {
    fields["key_file"].error("'peering' has both 'key' and 'key_file'", "Keep one of the two.");
  } else if (fields["key"] && config.peering.key.size() < kShortestKey) {
    fields["key"].error(fmt::format("the key is shorter than {} characters", kShortestKey),
                        "Make one with: head -c 24 /dev/urandom | base64");
  } else if (first_peer && !fields["key"] && !fields["key_file"]) {
    first_peer.error(
        "a peer port needs a key that both routers share",
        "Add 'peering: {key_file: /etc/fairway/key}' or 'peering: {key: ...}' at the top level.");
  }
}

}  // namespace

// Generous on a slow link, where it costs few mbufs and the router may share its cores.
Time default_reaction(Rate rate) {
  return std::clamp<Time>(time_to_send(Bytes{2'000'000}, rate), 1ms, 50ms);
}

std::optional<Peer> read_peer(const Field& field) {
  if (!field.is(Element::Kind::mapping)) {
    return field.boolean().value_or(false) ? std::optional(Peer{}) : std::nullopt;
  }
  const Mapping fields(field, "a peer", kPeerKeys);
  return Peer{fields["latency"].time(0ns, 1s).value_or(0ns), fields["reaction"].time(0ns, 1s),
              fields["rate"].rate(kMinRate)};
}

Time read_regulation_interval(const Field& field) {
  return Mapping(field, "'regulation'", kRegulationKeys)["interval"].time(1ms, 1h).value_or(
      sched::kDefaultInterval);
}

void read_peering(const Mapping& root, Config& config) {
  config.peering.interval = read_regulation_interval(root["regulation"]);
  bool used = false;
  for (Port& output : config.ports) {
    if (!output.egress || output.egress->regime() == Regime::none) {
      continue;
    }
    used = true;
    output.egress->latency = output.peer ? output.peer->latency : Time{};
    output.egress->interval = config.peering.interval;
    for (std::size_t id = 0; id < config.ports.size(); ++id) {
      if (const Port& input = config.ports[id]; input.peer) {
        const Rate rate =
            input.peer->rate.value_or(input.egress ? input.egress->rate : output.egress->rate);
        output.egress->inputs.push_back({static_cast<PortId>(id), rate, input.peer->latency,
                                         input.peer->reaction.value_or(default_reaction(rate))});
      }
    }
  }
  if (root["regulation"] && !used) {
    root["regulation"].diagnostics().warning(
        root["regulation"].position(), "no port's discipline reads 'regulation', so it is ignored",
        "Remove it, unless you keep it for another discipline.");
  }
  const auto peer = std::find_if(config.ports.begin(), config.ports.end(),
                                 [](const Port& port) { return port.peer; });
  read_key(root["peering"],
           peer == config.ports.end() ? root["none"]
                                      : root["ports"][peer - config.ports.begin()].find("peer"),
           config);
}

}  // namespace fairway::config
