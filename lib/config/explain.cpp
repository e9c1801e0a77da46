#include "config/explain.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "config/addresses.hpp"
#include "config/diff/describe.hpp"
#include "config/document/diagnostics.hpp"
#include "config/document/quantity.hpp"
#include "config/egress/match.hpp"
#include "config/egress/rule_algebra.hpp"
#include "config/egress/tcp_flags.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "net/packet/headers.hpp"

namespace fairway::config {
namespace {

using Json = nlohmann::ordered_json;

/// By `net::Explanation::Verdict`.
constexpr std::array kVerdicts{"routed", "inline", "local", "dropped"};

std::string option_of(std::string field) {
  std::ranges::replace(field, '_', '-');
  return "--" + field;
}

template <typename Parser>
auto read(const PacketText& packet, const char* field, const Parser& parser)
    -> std::optional<std::invoke_result_t<Parser, std::string_view>> {
  const auto found = packet.find(field);
  if (found == packet.end() || found->second.empty()) {
    return std::nullopt;
  }
  try {
    return parser(found->second);
  } catch (const BadValue& bad) {
    throw InputError(printable(fmt::format("{} {} {}. {}", option_of(field), quote(found->second),
                                           bad.cause, bad.remedy)));
  }
}

std::uint16_t one_value(net::Range range) {
  if (range.first != range.last) {
    throw BadValue{"is a range", "A packet has one value."};
  }
  return range.first;
}

void check(const net::Question& packet, const net::RouterSpec& router) {
  const auto require = [](bool holds, const char* message) {
    if (!holds) {
      throw InputError(message);
    }
  };
  const auto is_inline = [](const net::InterfaceSpec& port) { return port.partner.has_value(); };
  const bool has_ports = packet.src_port || packet.dst_port;
  require(packet.in_port || !std::ranges::any_of(router.interfaces, is_inline),
          "with inline ports, a packet's way depends on where it comes in. Add --in-port.");
  require(packet.dst ||
              (packet.in_port && is_inline(router.interfaces[*packet.in_port]) && !packet.src &&
               !packet.protocol && !packet.dscp && !packet.length && !has_ports),
          "an IP packet needs a destination. Add --dst.");
  require(!packet.src || !packet.dst || packet.src->family == packet.dst->family,
          "--src and --dst are of different families. Give two IPv4 or two IPv6 addresses.");
  require(packet.vlan || !packet.inner_vlan, "an inner tag lies within an outer one. Add --vlan.");
  require(!packet.tcp_flags || packet.protocol == net::protocol::kTcp,
          "only TCP has these flags. Give --protocol tcp, or leave them out.");
  if (has_ports) {
    net::Rule rule;
    rule.protocol = {{packet.protocol.value_or(0), packet.protocol.value_or(0)}};
    rule.dst_port = {{0, 0}};
    require(!contradictory(rule),
            "only some protocols have ports. Give one, as in --protocol tcp.");
  }
}

net::Question read_question(const PacketText& packet, const net::RouterSpec& router) {
  std::vector<std::string_view> names(router.interfaces.size());
  std::ranges::transform(router.interfaces, names.begin(), &net::InterfaceSpec::name);
  const auto up_to = [](std::uint16_t most) {
    return [most](std::string_view text) -> std::uint16_t { return parse_integer(text, 0, most); };
  };
  net::Question question{
      read(packet, "in_port", [&](std::string_view name) { return parse_port_name(name, names); }),
      read(packet, "vlan", up_to(4095)),
      read(packet, "src", parse_address),
      read(packet, "dst", parse_address),
      read(packet, "protocol",
           [](std::string_view text) { return one_value(parse_protocols(text)); }),
      read(packet, "src_port", up_to(UINT16_MAX)),
      read(packet, "dst_port", up_to(UINT16_MAX)),
      read(packet, "dscp", [](std::string_view text) { return one_value(parse_dscps(text)); }),
      read(packet, "inner_vlan", up_to(4095)),
      read(packet, "length",
           [](std::string_view text) -> std::uint16_t {
             return parse_integer(text, net::ipv4::kSize, UINT16_MAX);
           }),
      read(packet, "tcp_flags", parse_set_tcp_flags)};
  if (question.tcp_flags && !question.protocol) {
    question.protocol = net::protocol::kTcp;
  }
  check(question, router);
  if (question.dst && !question.dscp) {
    question.dscp = 0;
  }
  return question;
}

Json exit_json(const Config& config, const net::Exit& exit, bool is_ip) {
  const net::InterfaceSpec& port = config.router.interfaces[exit.hop.port];
  Json json;
  json["port"] = port.name;
  json["vlan"] = exit.hop.vlan != 0 ? Json(exit.hop.vlan) : Json();
  json["via"] = exit.hop.via ? Json(exit.hop.via->text()) : Json();
  json["class"] = nullptr;
  json["label"] = nullptr;
  json["set_dscp"] = nullptr;
  json["path"] = Json::array();
  if (const std::optional<sched::EgressSpec>& egress = config.ports[exit.hop.port].egress) {
    json["class"] = egress->classes[exit.leaf].name;
    if (const std::string& label = egress->classes[exit.leaf].label; !label.empty()) {
      json["label"] = label;
    }
    if (const auto dscp = port.classifier.dscp_of(exit.leaf); dscp && is_ip) {
      json["set_dscp"] = *dscp;
    }
    for (ClassId id = exit.leaf; id != kNoClass; id = egress->classes[id].parent) {
      json["path"].insert(json["path"].begin(), egress->classes[id].name);
    }
  }
  json["rule"] = nullptr;
  if (exit.rule) {
    json["rule"]["number"] = *exit.rule + 1;
    json["rule"]["match"] = rule_text(port.classifier.rules[*exit.rule], config);
  }
  json["undecided"] = exit.undecided;
  return json;
}

std::string text_at(const Json& object, const char* key) {
  return object.at(key).get<std::string>();
}

std::string line(std::string_view label, const std::string& text) {
  return fmt::format("{:<10}{}\n", label, printable(text));
}

std::string exit_text(const Json& exit) {
  std::string text = line(
      "leaves by", text_at(exit, "port") +
                       (exit.at("vlan").is_null() ? "" : " with VLAN " + exit.at("vlan").dump()) +
                       (exit.at("via").is_null() ? "" : ", to " + text_at(exit, "via")));
  if (const Json neighbor = exit.value("neighbor", Json()); !neighbor.is_null()) {
    text += line("neighbor", neighbor.get<std::string>());
  }
  if (exit.at("class").is_null()) {
    return text + line("class", "none: the port is unshaped");
  }
  const Json& rule = exit.at("rule");
  text +=
      line("class",
           fmt::format("{}", fmt::join(exit.at("path").get<std::vector<std::string>>(), " > ")));
  if (const Json label = exit.value("label", Json()); !label.is_null()) {
    text += line("label", label.get<std::string>());
  }
  if (const Json dscp = exit.value("set_dscp", Json()); !dscp.is_null()) {
    text += line("dscp", "becomes " + dscp.dump());
  }
  text += line("rule", rule.is_null() ? "none matches, so this is the port's default"
                                      : rule.at("number").dump() + ": " + text_at(rule, "match"));
  if (auto fields = exit.at("undecided").get<std::vector<std::string>>(); !fields.empty()) {
    std::ranges::transform(fields, fields.begin(), option_of);
    text += line("note", fmt::format("another rule may come first, depending on {}",
                                     fmt::join(fields, ", ")));
  }
  return text;
}

}  // namespace

Json explain(const Config& config, const PacketText& packet, const net::KernelLookup& kernel) {
  const net::Question question = read_question(packet, config.router);
  const net::Explanation found = net::explain(config.router, question, kernel);
  Json json;
  json["verdict"] = kVerdicts[static_cast<std::size_t>(found.verdict)];
  json["drop"] = nullptr;
  if (found.reason) {
    json["drop"]["reason"] = name_of(*found.reason);
    json["drop"]["meaning"] = kDropReasons[static_cast<std::size_t>(*found.reason)].meaning;
  }
  json["route"] = nullptr;
  if (found.route) {
    json["route"]["to"] = found.route->text();
    json["route"]["type"] = net::kRouteOrigins[static_cast<std::size_t>(found.origin)];
  }
  json["exits"] = Json::array();
  for (const net::Exit& exit : found.exits) {
    json["exits"].push_back(exit_json(config, exit, question.dst.has_value()));
  }
  return json;
}

std::string explanation_text(const Json& explanation) {
  if (const Json& drop = explanation.at("drop"); !drop.is_null()) {
    return line("dropped", text_at(drop, "reason") + ": " + text_at(drop, "meaning"));
  }
  const Json& route = explanation.at("route");
  const Json& exits = explanation.at("exits");
  if (exits.empty()) {
    return line("route", "none: it is for the router or its link, and is not forwarded");
  }
  std::string text = line(
      "route", route.is_null()
                   ? "none: the ports are inline"
                   : fmt::format("{} ({}){}", text_at(route, "to"), text_at(route, "type"),
                                 exits.size() > 1 ? "; a hash of the flow picks a next hop" : ""));
  for (const Json& exit : exits) {
    text += exits.size() > 1 ? "\n" : "";
    text += exit_text(exit);
  }
  return text;
}

}  // namespace fairway::config
