#include <fmt/core.h>
#include <netinet/in.h>

#include <algorithm>

#include "config/document/source.hpp"
#include "import/tc/filters.hpp"

namespace fairway::import::tc {
namespace {

/// A number is hexadecimal.
unsigned parse_protocol(std::string_view text) {
  static const std::map<std::string_view, unsigned> kNames{
      {"tcp", IPPROTO_TCP},       {"udp", IPPROTO_UDP},
      {"sctp", IPPROTO_SCTP},     {"icmp", IPPROTO_ICMP},
      {"icmpv6", IPPROTO_ICMPV6}, {"esp", IPPROTO_ESP},
      {"ah", IPPROTO_AH},         {"l2tp", 115}};
  const auto found = kNames.find(text);
  return found != kNames.end() ? found->second : parse_number(text, 16, 0xff);
}

/// A value is decimal if it can be, and a mask hexadecimal.
std::pair<unsigned, unsigned> parse_masked(std::string_view text, unsigned most) {
  const std::size_t slash = text.find('/');
  const std::string_view value = text.substr(0, slash);
  const bool decimal = value.find_first_not_of("0123456789") == std::string_view::npos;
  return {parse_number(value, decimal ? 10 : 16, most),
          slash == std::string_view::npos ? most : parse_number(text.substr(slash + 1), 16, most)};
}

ValueSet parse_ports(std::string_view text) {
  const std::size_t dash = text.find('-');
  if (dash == std::string_view::npos) {
    const auto [value, mask] = parse_masked(text, 0xffff);
    return values_under(value, mask, 16);
  }
  const Interval range{parse_number(text.substr(0, dash), 10, 0xffff),
                       parse_number(text.substr(dash + 1), 10, 0xffff)};
  if (range.first > range.last) {
    throw config::BadValue{"runs backwards", "Write the lower end first."};
  }
  return {range};
}

/// Both are hexadecimal, and have four reserved bits above the flags.
ValueSet parse_flower_flags(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, "/");
  const unsigned value = parse_number(parts[0], 16, 0xfff);
  const unsigned mask = parts.size() > 1 ? parse_number(parts[1], 16, 0xfff) : 0xfff;
  if ((value & mask) > 0xff) {
    throw Unmatchable{"TCP's reserved bits"};
  }
  return values_under(value, mask & 0xff, 8);
}

class FlowerReader {
 public:
  FlowerReader(const Entry& filter, FilterContext& context)
      : filter_(filter),
        context_(context),
        words_(filter.words(context.notes)),
        matches_(packets_of(filter.protocol)) {}

  Flower read() {
    std::optional<Id> target;
    while (!words_.done()) {
      if (!read_verdict(words_, target)) {
        read_key();
      }
    }
    if (!target) {
      throw Unmatchable{"no classid"};
    }
    Flower flower;
    for (const Match& match : matches_) {
      if (!match.empty()) {
        flower.selections.push_back({match, *target, filter_.line});
      }
    }
    if (flower.selections.empty()) {
      throw Unmatchable{"keys that contradict each other"};
    }
    for (const ValueSet& values : flower.selections[0].match.fields) {
      const Uint128 span = values[0].last - values[0].first;
      flower.mask += fmt::format("{:x} ", span);
    }
    return flower;
  }

 private:
  void narrow(Field field, const ValueSet& values) {
    for (Match& match : matches_) {
      match.narrow(field, values);
    }
  }

  void keep(net::Family family) {
    std::erase_if(matches_, [family](const Match& match) { return match.family != family; });
  }

  void read_key() {
    const std::string_view key = words_.next();
    if (key == "src_ip" || key == "dst_ip") {
      const net::Family family =
          words_.peek().find(':') == std::string_view::npos ? net::Family::ipv4 : net::Family::ipv6;
      const net::Prefix prefix =
          words_.value([family](std::string_view text) { return parse_tc_prefix(text, family); });
      keep(family);
      narrow(key == "src_ip" ? kSrc : kDst, {addresses_of(prefix)});
    } else if (key == "src_port" || key == "dst_port") {
      narrow(key == "src_port" ? kSrcPort : kDstPort, words_.value(parse_ports));
    } else if (key == "ip_proto") {
      const unsigned protocol = words_.value(parse_protocol);
      narrow(kProtocol, {{protocol, protocol}});
    } else if (key == "ip_tos") {
      const auto [value, mask] =
          words_.value([](std::string_view text) { return parse_masked(text, 0xff); });
      narrow(kDscp, dscp_values(value, mask, filter_.line, context_.notes));
    } else if (key == "vlan_id") {
      const unsigned id = words_.number(10, 4095);
      narrow(kVlan, {{id, id}});
      words_.warn(fmt::format("vlan_id {} is matched on the frame as it arrives", id),
                  "tc matched the frame as it left. On an inline wire the two are the same.");
    } else if (key == "cvlan_id") {
      const unsigned id = words_.number(10, 4095);
      narrow(kInnerVlan, {{id, id}});
    } else if (key == "tcp_flags") {
      narrow(kTcpFlags, words_.value(parse_flower_flags));
    } else if (key == "vlan_ethtype" || key == "cvlan_ethtype" || key == "eth_type") {
      if (const std::vector<Match> seen = packets_of(config::lowercase(words_.next()));
          seen.size() == 1) {
        keep(seen[0].family);
      }
    } else if (key == "indev") {
      narrow(kInPort, context_.port(words_.next()));
    } else {
      throw Unmatchable{key == "ct_mark" ? "a connection's mark" : "the key " + config::quote(key)};
    }
  }

  const Entry& filter_;
  FilterContext& context_;
  Words words_;
  std::vector<Match> matches_;
};

}  // namespace

Flower read_flower(const Entry& filter, FilterContext& context) {
  return FlowerReader(filter, context).read();
}

}  // namespace fairway::import::tc
