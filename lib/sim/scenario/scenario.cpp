#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <map>

#include "config/peering.hpp"
#include "core/text.hpp"
#include "net/packet/headers.hpp"
#include "sim/scenario/reader.hpp"

namespace fairway::sim {
namespace {

using namespace std::chrono_literals;

constexpr std::array<std::string_view, 6> kLinkKeys{"name",    "from", "to",
                                                    "latency", "mtu",  "egress"};
constexpr std::array<std::string_view, 3> kWindowKeys{"name", "from", "to"};
constexpr std::uint16_t kMinMtu = 576;
constexpr std::uint64_t kMaxSeeds = 1000;
constexpr std::size_t kMaxWindows = 1000;

void read_links(const config::Field& list, ScenarioDraft& draft) {
  std::vector<std::string>& routers = draft.scenario.routers;
  std::map<std::string_view, std::uint32_t> places;
  const auto router = [&](const config::Field& field) -> std::uint32_t {
    const std::string_view name = field.text().value_or("");
    if (name.empty() || !places.contains(name)) {
      places[name] = routers.size();
      routers.emplace_back(name);
    }
    return places[name];
  };
  for (std::size_t at = 0, count = list.size_at_least_one(); at < count; ++at) {
    const config::Mapping fields(list[at], "a link", kLinkKeys);
    LinkSpec& link = draft.scenario.links.emplace_back();
    link.name = draft.link_names.add(fields, "L1");
    link.from = router(fields["from"]);
    link.to = router(fields["to"]);
    link.latency = fields["latency"].time(0ns, 1h).value_or(0ns);
    (void)fields.required("egress", "{rate: 10mbit}");
  }
}

/// A scenario has no ports, so a block copied from a router may name any in its rules.
void gather_port_names(const config::Field& classes, std::vector<std::string_view>& names) {
  for (std::size_t at = 0; at < classes.size(); ++at) {
    const config::Field rules = classes[at].find("match");
    for (std::size_t rule = 0; rule < rules.size(); ++rule) {
      const config::Field ports = rules[rule].find("in_port");
      for (std::size_t port = 0; port < ports.size(); ++port) {
        const std::optional<std::string_view> name = ports[port].text();
        if (name && names.size() < net::kMaxPorts && std::ranges::count(names, *name) == 0) {
          names.push_back(*name);
        }
      }
    }
    gather_port_names(classes[at].find("classes"), names);
  }
}

void read_egresses(const config::Field& list, ScenarioDraft& draft) {
  Scenario& scenario = draft.scenario;
  std::vector<const FlowSpec*> longest(scenario.links.size());
  for (const FlowSpec& flow : scenario.flows) {
    for (const Hop& hop : flow.path) {
      if (longest[hop.link] == nullptr || flow.size > longest[hop.link]->size) {
        longest[hop.link] = &flow;
      }
    }
  }
  config::Usage usage;
  for (std::size_t at = 0; at < scenario.links.size(); ++at) {
    gather_port_names(list[at].find("egress").find("classes"), draft.port_names);
    config::EgressContext context{
        .port_names = draft.port_names, .by_rules_alone = false, .any_traffic = false};
    const std::uint16_t needed = longest[at] != nullptr ? longest[at]->size : 0;
    const config::Field mtu = list[at].find("mtu");
    if (const std::optional<std::uint64_t> bytes = mtu.integer(kMinMtu, net::kMaxMtu)) {
      context.max_frame = *bytes + net::ethernet::kSize;
      if (needed > context.max_frame) {
        mtu.refuse(fmt::format("is too small for the {} B frames of flow {}", needed,
                               config::quote(longest[at]->name)),
                   fmt::format("Raise it to {}, or remove it.", needed - net::ethernet::kSize));
      }
    }
    context.max_frame = std::max(context.max_frame, needed);
    scenario.links[at].egress = read_egress(list[at].find("egress"), context, usage);
  }
}

/// Numbers the ports of the `ames` and `regulated` links, and tells each of the links into it.
void join_links(const config::Field& list, Scenario& scenario) {
  const bool many_flows = std::ranges::any_of(scenario.flows, [](const FlowSpec& flow) {
    return flow.source == SourceKind::pcap || flow.source == SourceKind::transfers;
  });
  std::vector<PortId> ports(scenario.routers.size());
  std::map<std::size_t, std::vector<sched::InputLink>> inputs;
  for (std::size_t at = 0; at < scenario.links.size(); ++at) {
    LinkSpec& link = scenario.links[at];
    if (link.egress.spec.regime() == Regime::none) {
      continue;
    }
    link.from_port = ports[link.from]++;
    link.to_port = ports[link.to]++;
    if (std::max(link.from_port, link.to_port) >= kMaxPorts) {
      return list[at].error(
          fmt::format(
              "this link gives a router more than the limit of {} ends of ames or regulated links",
              kMaxPorts),
          "Split the router in two.");
    }
    // A simulated router acts at once, but a lost stop is repeated only after a while.
    inputs[link.to].push_back(
        {link.to_port, link.egress.spec.rate, link.latency, scenario.control_loss > 0 ? 2ms : 0ms});
  }
  for (LinkSpec& link : scenario.links) {
    sched::EgressSpec& egress = link.egress.spec;
    egress.inputs = inputs[link.from];
    egress.latency = link.latency;
    egress.interval = scenario.interval;
    egress.edge_flows =
        many_flows
            ? egress.edge_flows
            : std::min<std::size_t>(std::bit_ceil(16 * scenario.flows.size()), egress.edge_flows);
  }
}

void read_windows(const config::Field& list, Scenario& scenario) {
  if (list.size() > kMaxWindows) {
    return list.refuse(fmt::format("has more than {} items", kMaxWindows),
                       "Use --trace for finer detail.");
  }
  Names names;
  for (std::size_t at = 0; at < list.size(); ++at) {
    const config::Mapping fields(list[at], "a window", kWindowKeys);
    const Window window{names.add(fields, "busy"), read_interval(fields, scenario.duration)};
    if (window.span.to > scenario.duration) {
      fields["to"].refuse(fmt::format("is after the duration of {}", to_text(scenario.duration)),
                          "End the window earlier, or run for longer.");
    }
    scenario.windows.push_back(window);
  }
}

}  // namespace

std::string Names::add(const config::Mapping& item, std::string_view example) {
  const config::Field field = item.required("name", example);
  std::string name(field.text().value_or(""));
  if (!places_.emplace(name, count_++).second && !name.empty()) {
    field.refuse("is used twice in this list", "Give each item a name of its own.");
  }
  return name;
}

std::optional<std::uint32_t> Names::find(std::string_view name) const {
  const auto found = places_.find(name);
  return found == places_.end() ? std::nullopt : std::optional(found->second);
}

std::string Names::suggest(std::string_view name) const {
  std::vector<std::string_view> names;
  names.reserve(places_.size());
  for (const auto& [known, place] : places_) {
    names.push_back(known);
  }
  return config::suggestion(name, names);
}

Interval read_interval(const config::Mapping& fields, Time end) {
  const Interval span{fields["from"].time(0ns, kMaxDuration).value_or(0ns),
                      fields["to"].time(0ns, kMaxDuration).value_or(end)};
  if (span.to <= span.from) {
    fields.field().error(
        fmt::format("the time from {} to {} is empty", to_text(span.from), to_text(span.to)),
        "Make 'from' earlier than 'to', which is the duration unless it is given.");
  }
  return span;
}

Scenario read_scenario(const config::Mapping& fields, const std::string& path,
                       const StudyOptions& options) {
  ScenarioDraft draft{path, options};
  Scenario& scenario = draft.scenario;
  scenario.duration =
      fields.required("duration", "10s").time(1ns, kMaxDuration).value_or(kMaxDuration);
  scenario.seed = fields["seed"].integer(0, UINT64_MAX).value_or(scenario.seed);
  scenario.seeds = fields["seeds"].integer(1, kMaxSeeds).value_or(scenario.seeds);
  read_windows(fields["windows"], scenario);

  const config::Field links = fields.required("links", "[{name: L1, egress: {rate: 10mbit}}]");
  const config::Field flows = fields.required("flows", "[{name: s1, source: greedy, size: 1500B}]");
  read_links(links, draft);
  read_flows(flows, draft);
  read_egresses(links, draft);
  scenario.interval = read_regulation_interval(fields["regulation"]);
  // Read as a part of a rate, for the one parser of percentages.
  constexpr Rate kWhole{1'000'000};
  if (const auto loss = fields["control_loss"].rate(Rate{}, kWhole); loss >= kWhole) {
    fields["control_loss"].refuse("would leave no control frame", "Give a percentage below 100%.");
  } else if (loss) {
    scenario.control_loss = static_cast<double>(loss->bits_per_second) / kWhole.bits_per_second;
  }
  join_links(links, scenario);
  // A tree with errors may lack classes that the file has.
  links.diagnostics().throw_if_errors();
  place_flows(flows, scenario);
  links.diagnostics().throw_if_errors();
  return std::move(scenario);
}

}  // namespace fairway::sim
