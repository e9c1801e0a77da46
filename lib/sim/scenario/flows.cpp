#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <utility>

#include "core/text.hpp"
#include "net/classify/classifier.hpp"
#include "sim/scenario/reader.hpp"

namespace fairway::sim {
namespace {

using namespace std::chrono_literals;

constexpr std::array<std::string_view, 23> kFlowKeys{
    "name",    "group", "class", "path",  "source",  "start", "stop", "pause",
    "shape",   "rate",  "size",  "batch", "periods", "on",    "off",  "file",
    "in_port", "every", "bytes", "sizes", "resend",  "src",   "dst"};
/// Those from here on belong to some sources only.
constexpr std::size_t kFirstSourceKey = 9;
/// Both by `SourceKind`.
constexpr std::array<std::string_view, 7> kSources{"cbr",   "poisson", "onoff",    "greedy",
                                                   "trace", "pcap",    "transfers"};
constexpr std::array<std::string_view, 7> kKeysOfSource{
    " rate size batch src dst ",
    " rate size batch src dst ",
    " rate size batch periods on off src dst ",
    " size src dst ",
    " file src dst ",
    " file in_port ",
    " rate size every bytes sizes resend src dst "};
/// By `Sizes`.
constexpr std::array<std::string_view, 3> kSizes{"fixed", "exponential", "pareto"};
constexpr std::array<std::string_view, 2> kPeriods{"exponential", "fixed"};
constexpr std::array<std::string_view, 2> kPauseKeys{"from", "to"};
constexpr std::array<std::string_view, 2> kShapeKeys{"rate", "burst"};
constexpr std::uint64_t kMaxBatch = 1'000'000;

std::uint16_t parse_frame(std::string_view text) {
  const Bytes size = config::parse_size(text);
  if (size.count == 0 || size.count > kMaxFrame) {
    throw config::BadValue{"is out of range", fmt::format("Give a frame of 1 to {} B.", kMaxFrame)};
  }
  return size.count;
}

/// Finding the nearest of very many names is slow, so not every mistake in a large file gets it.
class Hints {
 public:
  template <typename Suggest>
  std::string among(std::size_t names, const Suggest& suggest) {
    return std::exchange(searched_, searched_ + names) < kMostSearched ? suggest()
                                                                       : "Check its spelling.";
  }

 private:
  static constexpr std::size_t kMostSearched = 200'000;

  std::size_t searched_ = 0;
};

void read_path(const config::Mapping& fields, FlowSpec& flow, const ScenarioDraft& draft,
               Hints& hints) {
  const std::vector<LinkSpec>& links = draft.scenario.links;
  if (!fields["path"] && links.size() == 1) {
    flow.path.emplace_back();
  }
  if (links.empty() || !flow.path.empty()) {
    return;
  }
  const config::Field list = fields.required("path", "[L1, L2]");
  for (std::size_t at = 0, count = list.size_at_least_one(); at < count; ++at) {
    const std::optional<std::string_view> name = list[at].text();
    const std::optional<std::uint32_t> link = name ? draft.link_names.find(*name) : std::nullopt;
    if (!link) {
      const auto suggest = [&] { return draft.link_names.suggest(*name); };
      return name ? list[at].refuse("is not a link", hints.among(links.size(), suggest)) : void();
    }
    if (at != 0 && links[flow.path.back().link].to != links[*link].from) {
      list[at].refuse(
          fmt::format("does not start where {} ends",
                      config::quote(links[flow.path.back().link].name)),
          "List the links in order, each with the 'from' that is the 'to' of the one before.");
    }
    flow.path.push_back({*link});
  }
}

void read_times(const config::Mapping& fields, FlowSpec& flow, Time duration) {
  flow.start = fields["start"].time(0ns, kMaxDuration).value_or(0ns);
  Time stop = fields["stop"].time(0ns, kMaxDuration).value_or(kNever);
  if (stop <= flow.start) {
    fields["stop"].refuse("is not after the flow's start", "Make it later, or remove it.");
  } else if (flow.start >= duration) {
    fields["start"].diagnostics().warning(fields["start"].position(),
                                          "the flow starts after the end, so it sends nothing",
                                          "Start it earlier, or raise 'duration'.");
  }
  stop = std::min(stop, duration);

  std::vector<Interval> pauses{{stop, kNever}};
  const config::Field list = fields["pause"];
  for (std::size_t at = 0; at < list.size(); ++at) {
    pauses.push_back(read_interval(config::Mapping(list[at], "a pause", kPauseKeys), duration));
  }
  std::ranges::sort(pauses, {}, &Interval::from);
  Time from = flow.start;
  for (const Interval& pause : pauses) {
    if (from < pause.from) {
      flow.active.push_back({from, pause.from});
    }
    from = std::max(from, pause.to);
  }
}

void read_file_source(const config::Mapping& fields, FlowSpec& flow, ScenarioDraft& draft) {
  const config::Field field = fields.required("file", "arrivals.csv");
  const std::optional<std::string_view> name = field.text();
  if (!name) {
    return;
  }
  flow.file = std::filesystem::path(draft.path).parent_path() / *name;
  if (access(flow.file.c_str(), R_OK) != 0) {
    return field.refuse(fmt::format("cannot be read: {}", std::strerror(errno)),
                        "Check its name and permissions; it is looked for beside the scenario.");
  }
  if (!std::filesystem::is_regular_file(flow.file)) {
    return field.refuse("is not a regular file", "Save the packets to one: it is read twice.");
  }
  const TraceSummary survey = draft.options.survey(flow);
  flow.size = survey.longest_frame;
  if (survey.first_arrival >= draft.scenario.duration) {
    field.diagnostics().warning(
        field.position(), fmt::format("{} has no packet within the duration", config::quote(*name)),
        "Its times count from the flow's start.");
  }
}

void read_in_port(const config::Field& field, FlowSpec& flow,
                  std::vector<std::string_view>& names) {
  if (const std::optional<std::string_view> name = field.text()) {
    flow.in_port = std::ranges::find(names, *name) - names.begin();
    if (flow.in_port == net::kMaxPorts) {
      field.refuse(fmt::format("is beyond the limit of {} ports", net::kMaxPorts), "Use fewer.");
    } else if (flow.in_port == names.size()) {
      names.push_back(*name);
    }
  }
}

void read_transfers(const config::Mapping& fields, FlowSpec& flow) {
  flow.every = fields.required("every", "5ms").time(1us, kMaxDuration).value_or(1s);
  flow.bytes = fields.required("bytes", "100kB").parse(config::parse_size).value_or(Bytes{1});
  if (flow.bytes.count == 0 || flow.bytes > Bytes{1'000'000'000'000}) {
    fields["bytes"].refuse("is out of range", "Give a size from 1 B to 1,000 GB.");
  }
  flow.sizes = static_cast<Sizes>(fields["sizes"].choice(kSizes).value_or(0));
  flow.resends = fields["resend"].boolean().value_or(false);
  if (fields["shape"]) {
    fields["shape"].error("source transfers cannot have a 'shape'",
                          "Remove it: each transfer keeps to the source's 'rate'.");
  }
}

void read_source(const config::Mapping& fields, FlowSpec& flow, ScenarioDraft& draft) {
  const std::optional<std::size_t> kind = fields.required("source", "cbr").choice(kSources);
  if (!kind) {
    return;
  }
  flow.source = static_cast<SourceKind>(*kind);
  const auto reads = [&](std::string_view key) {
    return kKeysOfSource[*kind].find(fmt::format(" {} ", key)) != std::string_view::npos;
  };
  for (const std::string_view key : config::Words(kFlowKeys).subspan(kFirstSourceKey)) {
    if (fields[key] && !reads(key)) {
      fields[key].diagnostics().warning(fields[key].position(),
                                        fmt::format("source {} ignores '{}'", kSources[*kind], key),
                                        "Remove it, unless you keep it for another source.");
    }
  }
  if (reads("file")) {
    read_in_port(fields["in_port"], flow, draft.port_names);
    return read_file_source(fields, flow, draft);
  }
  flow.size = fields.required("size", "1500B").parse(parse_frame).value_or(1);
  if (reads("rate")) {
    flow.rate = fields.required("rate", "1mbit").rate(Rate{1}).value_or(kMaxRate);
    flow.batch = reads("batch") ? fields["batch"].integer(1, kMaxBatch).value_or(1) : 1;
    if (time_to_send(Bytes{flow.size} * flow.batch, flow.rate) > kMaxDuration) {
      fields["batch"].refuse("takes over a year at the flow's rate", "Make it smaller.");
    }
  }
  if (reads("every")) {
    read_transfers(fields, flow);
  }
  if (reads("on")) {
    flow.on = fields.required("on", "100ms").time(1us, kMaxDuration).value_or(1s);
    flow.off = fields.required("off", "400ms").time(1us, kMaxDuration).value_or(1s);
    flow.fixed_periods = fields["periods"].choice(kPeriods) == 1;
  }
}

net::IpAddress parse_flow_address(std::string_view text) {
  const std::optional<net::IpAddress> address = net::IpAddress::parse(text);
  if (!address) {
    throw config::BadValue{"is not an address", "Give one, such as 10.0.0.2 or fd00::2."};
  }
  return *address;
}

/// The headers name no protocol, so that no rule on one, or on ports, takes the flow.
void read_addresses(const config::Mapping& fields, FlowSpec& flow) {
  const std::optional<net::IpAddress> src = fields["src"].parse(parse_flow_address);
  const std::optional<net::IpAddress> dst = fields["dst"].parse(parse_flow_address);
  if ((!src && !dst) || flow.source == SourceKind::pcap) {
    return;
  }
  if (src && dst && src->family != dst->family) {
    return fields["dst"].refuse("is not of the same IP version as 'src'",
                                "Give two IPv4 addresses, or two IPv6 ones.");
  }
  constexpr std::uint8_t kReservedProtocol = 255;
  net::FlowKey& key = flow.key.emplace();
  key.family = (src ? src : dst)->family;
  key.source = src.value_or(net::IpAddress{}).bytes;
  key.destination = dst.value_or(net::IpAddress{}).bytes;
  key.protocol = kReservedProtocol;
  key.in_port = flow.in_port;
  key.set_tags({});
  net::store_be16(key.length.data(), std::max<int>(flow.size - int{net::ethernet::kSize}, 0));
}

std::optional<TokenBucket> read_shape(const config::Field& field) {
  const config::Mapping fields(field, "a shape", kShapeKeys);
  const std::optional<Rate> rate = fields.required("rate", "1mbit").rate(Rate{1});
  const std::optional<Bytes> burst = fields.required("burst", "50kB").parse(config::parse_size);
  return rate && burst ? std::optional(TokenBucket{*rate, *burst}) : std::nullopt;
}

using ClassIds = std::map<std::string_view, ClassId>;

ClassId find_leaf(const config::Field& field, const LinkSpec& link, const ClassIds& ids,
                  Hints& hints) {
  const std::vector<sched::ClassSpec>& classes = link.egress.spec.classes;
  const std::optional<std::string_view> name = field.text();
  if (!name || (classes.size() == 1 && classes[0].name == "default")) {
    return 0;
  }
  const auto found = ids.find(*name);
  if (found != ids.end() && classes[found->second].leaf) {
    return found->second;
  }
  const auto suggest = [&] {
    std::vector<std::string_view> leaves;
    for (const sched::ClassSpec& spec : classes) {
      if (spec.leaf) {
        leaves.push_back(spec.name);
      }
    }
    return config::suggestion(*name, leaves);
  };
  field.refuse(fmt::format("is not a leaf of link {}", config::quote(link.name)),
               hints.among(classes.size(), suggest));
  return 0;
}

/// A flow that waits for room, or for tokens, must be able to get them.
void check_fit(const config::Field& item, const FlowSpec& flow, const sched::EgressSpec& egress) {
  const std::uint32_t frame = egress.overhead.wire_bytes(flow.size);
  if (flow.shape && flow.shape->burst.count < frame) {
    item.find("shape").find("burst").refuse(
        "is less than one of the flow's frames",
        fmt::format("Give at least {}B, which counts the link's overhead.", frame));
  }
  if (flow.source != SourceKind::greedy) {
    return;
  }
  const Bytes room =
      std::min(egress.classes[flow.path[0].leaf].queue.limit_bytes.value_or(sched::kMaxQueueBytes),
               egress.buffer_size.value_or(sched::kMaxQueueBytes));
  if (room.count < flow.size) {
    item.find("size").refuse(fmt::format("never fits in its queue of {}", to_text(room)),
                             "Send shorter frames, or make the queue larger.");
  }
}

/// Only a variant, which can give one long list to every flow, reaches this limit.
void check_size(const config::Field& list) {
  std::uint64_t items = 0;
  for (std::size_t at = 0; at < list.size(); ++at) {
    items += list[at].find("path").size() + list[at].find("pause").size();
  }
  if (items > config::kMaxElements) {
    list.diagnostics().fatal(
        list.position(),
        fmt::format("the flows have more than the limit of {} links and pauses",
                    config::kMaxElements),
        "Use an 'onoff' source for pauses that repeat.");
  }
}

}  // namespace

void read_flows(const config::Field& list, ScenarioDraft& draft) {
  check_size(list);
  Names names;
  Hints hints;
  for (std::size_t at = 0, count = list.size_at_least_one(); at < count; ++at) {
    const config::Mapping fields(list[at], "a flow", kFlowKeys);
    FlowSpec& flow = draft.scenario.flows.emplace_back();
    flow.name = names.add(fields, "s1");
    flow.group = fields["group"].text().value_or("");
    read_path(fields, flow, draft, hints);
    read_times(fields, flow, draft.scenario.duration);
    read_source(fields, flow, draft);
    read_addresses(fields, flow);
    flow.shape = read_shape(fields["shape"]);
  }
}

void place_flows(const config::Field& list, Scenario& scenario) {
  Hints hints;
  std::vector<ClassIds> ids;
  std::vector<std::optional<net::Classifier>> classifiers(scenario.links.size());
  for (const LinkSpec& link : scenario.links) {
    ClassIds& of_link = ids.emplace_back();
    for (const sched::ClassSpec& spec : link.egress.spec.classes) {
      of_link.emplace(spec.name, of_link.size());
    }
  }
  for (std::size_t at = 0; at < scenario.flows.size(); ++at) {
    FlowSpec& flow = scenario.flows[at];
    const config::Field names = list[at].find("class");
    if (names.size_at_least_one() > 1 && names.size() != flow.path.size()) {
      names.refuse("is not as long as the path", "Give one class, or one for each link.");
      continue;
    }
    std::optional<net::FlowKey> key = flow.key;
    for (std::size_t step = 0; step < flow.path.size(); ++step) {
      Hop& hop = flow.path[step];
      const LinkSpec& link = scenario.links[hop.link];
      if (names.size() != 0) {
        hop.leaf = find_leaf(names[names.size() == 1 ? 0 : step], link, ids[hop.link], hints);
      } else if (key) {
        std::optional<net::Classifier>& rules = classifiers[hop.link];
        hop.leaf = (rules ? *rules : rules.emplace(link.egress.classifier)).classify(*key);
        key->dscp = link.egress.classifier.dscp_of(hop.leaf).value_or(key->dscp);
      } else if (flow.source != SourceKind::pcap) {
        hop.leaf = link.egress.classifier.default_leaf;
      }
    }
    check_fit(list[at], flow, scenario.links[flow.path[0].link].egress.spec);
  }
}

}  // namespace fairway::sim
