#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "config/load.hpp"
#include "import/plan.hpp"

namespace fairway::import {
namespace {

constexpr std::size_t kLongestLine = 160;

/// Spells out what YAML takes for a line's end or forbids in a file.
std::string escaped(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const std::size_t length = config::character_length(text);
    unsigned code = static_cast<unsigned char>(text[0]) & (length < 2 ? 0xff : 0x7f >> length);
    for (std::size_t at = 1; at < length; ++at) {
      code = code << 6 | (text[at] & 0x3f);
    }
    const bool special = length == 0 || code < 0x20 || (code >= 0x7f && code < 0xa0) ||
                         code == 0x2028 || code == 0x2029 || code == 0xfeff || code == 0xfffe ||
                         code == 0xffff;
    result += special ? fmt::format("\\u{:04x}", code) : std::string(text.substr(0, length));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result;
}

std::string comment_text(std::string_view comment) {
  return comment.empty() ? "" : "  # " + escaped(comment);
}

std::string curve_setting(std::string_view word, std::string_view key, const Curve& curve) {
  return curve.straight() ? fmt::format("{}: {}", word, rate_text(curve.m2))
                          : fmt::format("{}: {{m1: {}, d: {}, m2: {}}}", key, rate_text(curve.m1),
                                        time_text(curve.d), rate_text(curve.m2));
}

std::vector<std::string> settings_of(const Node& node) {
  std::vector<std::string> settings{"name: " + name_text(node.name)};
  const auto add = [&](bool wanted, const std::string& setting) {
    if (wanted) {
      settings.push_back(setting);
    }
  };
  add(!node.label.empty(), "label: " + name_text(node.label));
  // `rate` brings a share of the same curve with it, and `rt` brings none.
  bool share_implied = false;
  if (node.guarantee) {
    const Curve& curve = *node.guarantee;
    if (node.share && (curve.straight() || curve.burst.count != 0)) {
      settings.push_back("rate: " + rate_text(curve.m2));
      add(curve.burst.count != 0, fmt::format("burst: {}B", curve.burst.count));
      add(curve.burst.count != 0, "delay: " + time_text(curve.delay));
      share_implied = node.share == curve;
    } else {
      settings.push_back(curve_setting("rt", "rt", curve));
    }
  }
  if (node.share && !share_implied) {
    settings.push_back(curve_setting("share", "ls", *node.share));
  }
  if (node.ceiling) {
    settings.push_back(curve_setting("ceil", "ul", *node.ceiling));
  }
  add(node.priority != 0, fmt::format("priority: {}", node.priority));
  add(node.bounded, node.isolated ? "isolated: true" : "borrow: false");
  add(!node.queue.empty(), "queue: " + node.queue);
  add(!node.limit.empty(), "limit: " + node.limit);
  // Linux tells hosts apart by their whole IPv6 address.
  add(node.hosts != Hosts::none,
      fmt::format("per_host: {{by: {}{}, ipv6_prefix: 128}}",
                  node.hosts == Hosts::dst ? "dst" : "src",
                  node.host_ceiling ? ", ceil: " + rate_text(node.host_ceiling) : ""));
  add(node.rules.size() == 1, "match: " + list_text(node.rules));
  return settings;
}

void write_class(const Node& node, const std::string& indent, std::string& out) {
  const std::vector<std::string> settings = settings_of(node);
  const std::string one_line = joined(settings);
  if (node.children.empty() && node.rules.size() < 2 && one_line.size() <= kLongestLine) {
    out += fmt::format("{}- {{{}}}{}\n", indent, one_line, comment_text(node.comment));
    return;
  }
  out += fmt::format("{}- {}{}\n", indent, settings.front(), comment_text(node.comment));
  for (std::size_t index = 1; index < settings.size(); ++index) {
    out += fmt::format("{}  {}\n", indent, settings[index]);
  }
  if (node.rules.size() > 1) {
    out += indent + "  match:\n";
    for (const std::string& rule : node.rules) {
      out += fmt::format("{}    - {}\n", indent, rule);
    }
  }
  out += node.children.empty() ? "" : indent + "  classes:\n";
  for (const Node& child : node.children) {
    write_class(child, indent + "    ", out);
  }
}

void write_port(const PortPlan& port, std::string& out) {
  out += fmt::format("  - name: {}{}\n    device: {}\n", name_text(port.name),
                     comment_text(port.comment), name_text(port.device));
  if (port.classes.empty()) {
    return;
  }
  out += fmt::format(
      "    egress:\n      rate: {}\n      overhead: {}\n      discipline: {}\n"
      "      default: {}\n      classes:\n",
      rate_text(port.rate), port.overhead, port.discipline, name_text(port.default_leaf));
  for (const Node& node : port.classes) {
    write_class(node, "        ", out);
  }
}

}  // namespace

std::string write_checked(std::string_view heading, const std::vector<PortPlan>& ports,
                          std::string_view ending) {
  std::string out;
  for (const std::string_view line : split(heading, "\n")) {
    out += fmt::format("# {}\n", escaped(line));
  }
  out += "version: 1\nports:\n";
  for (const PortPlan& port : ports) {
    write_port(port, out);
  }
  out += ending;
  try {
    config::load_text(out, "(the result)");
  } catch (const InputError& error) {
    throw UnfitResult(fmt::format(
        "fairway import: error: nothing is printed, because 'check' would refuse it:\n{}",
        error.what()));
  }
  return out;
}

std::string name_text(std::string_view name) {
  // Other programs' YAML 1.1 takes these for no text, and 1:10 for the number 70.
  static constexpr std::array<std::string_view, 9> kReserved{"null", "true", "false", "yes", "no",
                                                             "on",   "off",  "y",     "n"};
  const auto plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.' || c == ':';
  };
  if (!name.empty() && std::isalpha(static_cast<unsigned char>(name.front())) != 0 &&
      name.back() != ':' && std::ranges::all_of(name, plain) &&
      std::ranges::count(kReserved, config::lowercase(name)) == 0) {
    return std::string(name);
  }
  std::string text;
  for (const char c : name) {
    text += c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
  }
  return '"' + escaped(text) + '"';
}

std::string rate_text(Rate rate) {
  std::string text = config::lowercase(config::exact_text(rate));
  std::erase(text, ' ');
  return text.substr(0, text.find('/'));
}

std::string time_text(Time span) {
  const auto count = span.count();
  return count % 1'000'000 == 0 ? fmt::format("{}ms", count / 1'000'000)
         : count % 1'000 == 0   ? fmt::format("{}us", count / 1'000)
                                : fmt::format("{}ns", count);
}

std::string prefix_text(const net::Prefix& prefix) {
  const std::string text =
      prefix.length == prefix.address.bits() ? prefix.address.text() : prefix.text();
  return prefix.address.family == net::Family::ipv4 ? text : '"' + text + '"';
}

std::string list_text(const std::vector<std::string>& values) {
  return values.size() == 1 ? values.front() : '[' + joined(values) + ']';
}

std::string joined(const std::vector<std::string>& parts) {
  std::string text;
  for (const std::string& part : parts) {
    text += (text.empty() ? "" : ", ") + part;
  }
  return text;
}

}  // namespace fairway::import
