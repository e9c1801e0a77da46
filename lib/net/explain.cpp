#include "net/explain.hpp"

#include <algorithm>
#include <array>

#include "net/packet/parse.hpp"
#include "net/route/policy.hpp"

namespace fairway::net {
namespace {

using Verdict = Explanation::Verdict;

/// How one field of a rule fits the question.
enum class Fit : std::uint8_t { yes, no, unknown };

Fit fit(const std::vector<Range>& field, std::optional<std::uint16_t> value, Fit if_absent) {
  if (!field.empty() && !value) {
    return if_absent;
  }
  return allows(field, value.value_or(0)) ? Fit::yes : Fit::no;
}

Fit fit(const std::vector<Prefix>& field, const std::optional<IpAddress>& address,
        const std::optional<IpAddress>& of_same_family) {
  const bool may = std::ranges::any_of(field, [&](const Prefix& prefix) {
    return address ? prefix.contains(*address)
                   : of_same_family && prefix.address.family == of_same_family->family;
  });
  return field.empty() || (may && address) ? Fit::yes : may ? Fit::unknown : Fit::no;
}

Exit classify(const ClassifierSpec& classifier, const NextHopSpec& hop, const Question& packet) {
  const Fit if_ip = packet.dst ? Fit::unknown : Fit::no;
  const Fit if_ports = !packet.protocol || detail::kHasPorts[*packet.protocol] ? if_ip : Fit::no;
  const Fit if_tcp = packet.protocol.value_or(protocol::kTcp) == protocol::kTcp ? if_ip : Fit::no;
  const bool retagged = hop.vlan != 0 && vlans_in(classifier)[hop.vlan];
  const auto vlan = retagged ? std::optional(hop.vlan) : packet.vlan;
  Exit exit{hop, classifier.default_leaf};
  for (std::size_t index = 0; index < classifier.rules.size(); ++index) {
    const Rule& rule = classifier.rules[index];
    using Field = std::pair<std::string_view, Fit>;
    const std::array fields{
        Field{"src", fit(rule.src, packet.src, packet.dst)},
        Field{"dst", fit(rule.dst, packet.dst, packet.dst)},
        Field{"protocol", fit(rule.protocol, packet.protocol, if_ip)},
        Field{"src_port", fit(rule.src_port, packet.src_port, if_ports)},
        Field{"dst_port", fit(rule.dst_port, packet.dst_port, if_ports)},
        Field{"dscp", fit(rule.dscp, packet.dscp, if_ip)},
        Field{"vlan", fit(rule.vlan, vlan, Fit::no)},
        Field{"inner_vlan", retagged ? fit(rule.inner_vlan, {}, Fit::no)
                                     : fit(rule.inner_vlan, packet.inner_vlan, Fit::no)},
        Field{"length", fit(rule.length, packet.length, if_ip)},
        Field{"tcp_flags", fit(rule.tcp_flags, packet.tcp_flags, if_tcp)},
        Field{"in_port", fit(rule.in_port, packet.in_port, Fit::unknown)}};
    if (std::ranges::count(fields, Fit::no, &Field::second) != 0) {
      continue;
    }
    if (std::ranges::count(fields, Fit::unknown, &Field::second) == 0) {
      exit.leaf = rule.leaf;
      exit.rule = index;
      break;
    }
    for (const auto& [name, result] : fields) {
      if (result == Fit::unknown && std::ranges::count(exit.undecided, name) == 0) {
        exit.undecided.push_back(name);
      }
    }
  }
  return exit;
}

Explanation dropped(DropReason reason) {
  return {Verdict::dropped, reason};
}

bool is_bad_source(const IpAddress& source) {
  const std::uint8_t* const bytes = source.bytes.data();
  return source.family == Family::ipv4 ? is_bad_ipv4_source(bytes[0])
                                       : ipv6::is_multicast(bytes) || is_node_local(bytes);
}

bool takes_tags(const RouterSpec& spec, std::optional<PortId> port, Tags tags) {
  const AcceptedTags in_rules = tags_in_routed_rules(spec);
  const auto takes = [&](const InterfaceSpec& each) {
    return accepted_tags(each, in_rules).takes(tags) &&
           (each.vlans.empty() || tags.inner == kUntagged);
  };
  return port ? takes(spec.interfaces[*port]) : std::ranges::any_of(spec.interfaces, takes);
}

/// The item with the longest prefix that holds the address, and of equals the last.
template <typename Item>
const Item* longest(const std::vector<Item>& items, Prefix Item::*prefix,
                    const IpAddress& address) {
  const Item* best = nullptr;
  for (const Item& item : items) {
    if ((best == nullptr || (item.*prefix).length >= (best->*prefix).length) &&
        (item.*prefix).contains(address)) {
      best = &item;
    }
  }
  return best;
}

Explanation route(const RouterSpec& spec, const Question& packet, const IpAddress& destination,
                  const std::optional<RouteSpec>& learnt) {
  const std::vector<RouteSpec> connected = connected_routes(spec);
  const std::vector<Reserved> reserved = reserved_destinations(spec);
  const RouteSpec* const direct = longest(connected, &RouteSpec::to, destination);
  const RouteSpec* best = longest(spec.routes, &RouteSpec::to, destination);
  if (best == nullptr || (direct != nullptr && direct->to.length > best->to.length)) {
    best = direct;
  }
  RouteOrigin origin = best == direct ? RouteOrigin::connected : RouteOrigin::configured;
  if (learnt && (best == nullptr || learnt->to.length > best->to.length)) {
    best = &*learnt;
    origin = RouteOrigin::kernel;
  }
  if (const Reserved* const special = longest(reserved, &Reserved::prefix, destination);
      special != nullptr && (best == nullptr || special->prefix.length >= best->to.length)) {
    return special->local ? Explanation{Verdict::local} : dropped(DropReason::ip_bad_destination);
  }
  if (best != nullptr && best->type == RouteType::local) {
    return {Verdict::local};
  }
  if (packet.src && packet.src->link_local()) {
    return dropped(DropReason::ip_bad_source);
  }
  if (best == nullptr) {
    return dropped(DropReason::route_none);
  }
  if (best->type != RouteType::unicast) {
    return dropped(best->type == RouteType::blackhole ? DropReason::route_blackhole
                                                      : DropReason::route_unreachable);
  }
  Explanation routed{Verdict::routed, std::nullopt, best->to, origin};
  for (const NextHopSpec& hop : best->next_hops) {
    routed.exits.push_back(classify(spec.interfaces[hop.port].classifier, hop, packet));
  }
  return routed;
}

}  // namespace

Explanation explain(const RouterSpec& spec, const Question& question, const KernelLookup& kernel) {
  if (const auto to =
          question.in_port ? spec.interfaces[*question.in_port].partner : std::nullopt) {
    return {.verdict = Verdict::bridged,
            .exits = {classify(spec.interfaces[*to].classifier, {*to, std::nullopt}, question)}};
  }
  if (question.vlan && !takes_tags(spec, question.in_port,
                                   {*question.vlan, question.inner_vlan.value_or(kUntagged)})) {
    return dropped(DropReason::rx_unknown_vlan);
  }
  if (!question.dst) {
    return dropped(DropReason::rx_unknown_ethertype);
  }
  if (question.src && is_bad_source(*question.src)) {
    return dropped(DropReason::ip_bad_source);
  }
  const IpAddress& destination = *question.dst;
  if (destination.link_local() ||
      (destination.family == Family::ipv6 && ipv6::is_multicast(destination.bytes.data()))) {
    return {Verdict::local};
  }
  return route(spec, question, destination, kernel ? kernel(destination) : std::nullopt);
}

}  // namespace fairway::net
