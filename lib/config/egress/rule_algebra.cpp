#include "config/egress/rule_algebra.hpp"

#include <netinet/in.h>

#include <algorithm>
#include <array>

#include "net/route/policy.hpp"

namespace fairway::config {
namespace {

using net::Prefix;
using net::Range;
using net::Rule;

constexpr std::array kNetworkFields{&Rule::src, &Rule::dst};
constexpr std::array kRangeFields{&Rule::protocol,   &Rule::src_port, &Rule::dst_port,
                                  &Rule::dscp,       &Rule::vlan,     &Rule::in_port,
                                  &Rule::inner_vlan, &Rule::length,   &Rule::tcp_flags};

bool wholly_before(const Range& a, const Range& b) {
  return a.last < b.first;
}

bool wholly_before(const Prefix& a, const Prefix& b) {
  return a.address < b.address && !a.contains(b.address);
}

Range overlap(const Range& a, const Range& b) {
  return {std::max(a.first, b.first), std::min(a.last, b.last)};
}

/// Of two networks that overlap, one holds the other.
Prefix overlap(const Prefix& a, const Prefix& b) {
  return a.length > b.length ? a : b;
}

/// Searches the longer list, so that a parent's long one costs each child little.
template <typename Value>
bool intersect_field(const std::vector<Value>& a, const std::vector<Value>& b,
                     std::vector<Value>& both) {
  const std::vector<Value>& shorter = a.size() < b.size() ? a : b;
  const std::vector<Value>& longer = a.size() < b.size() ? b : a;
  if (shorter.empty()) {
    both = longer;
    return true;
  }
  for (const Value& value : shorter) {
    auto other = std::partition_point(longer.begin(), longer.end(), [&](const Value& candidate) {
      return wholly_before(candidate, value);
    });
    for (; other != longer.end() && !wholly_before(value, *other); ++other) {
      both.push_back(overlap(value, *other));
    }
  }
  return !both.empty();
}

bool has_family(const std::vector<Prefix>& networks, net::Family family) {
  return networks.empty() || networks.front().address.family == family ||
         networks.back().address.family == family;
}

bool may_have_ports(const std::vector<Range>& protocols) {
  return std::ranges::any_of(
      std::array<int, 5>{IPPROTO_TCP, IPPROTO_UDP, IPPROTO_DCCP, IPPROTO_SCTP, IPPROTO_UDPLITE},
      [&](int protocol) { return net::allows(protocols, protocol); });
}

}  // namespace

void normalize(std::vector<Range>& ranges) {
  std::sort(ranges.begin(), ranges.end());
  std::size_t kept = 0;
  for (const Range range : ranges) {
    if (kept != 0 && range.first <= ranges[kept - 1].last + 1) {
      ranges[kept - 1].last = std::max(ranges[kept - 1].last, range.last);
    } else {
      ranges[kept++] = range;
    }
  }
  ranges.resize(kept);
}

void normalize(std::vector<Prefix>& networks) {
  std::sort(networks.begin(), networks.end());
  std::size_t kept = 0;
  for (const Prefix network : networks) {
    if (kept == 0 || wholly_before(networks[kept - 1], network)) {
      networks[kept++] = network;
    }
  }
  networks.resize(kept);
}

std::optional<Rule> intersect(const Rule& a, const Rule& b) {
  Rule both;
  const auto narrow = [&](auto field) { return intersect_field(a.*field, b.*field, both.*field); };
  if (std::ranges::all_of(kRangeFields, narrow) && std::ranges::all_of(kNetworkFields, narrow) &&
      !contradictory(both)) {
    return both;
  }
  return std::nullopt;
}

bool contradictory(const Rule& rule) {
  const auto possible = [&](net::Family family) {
    return has_family(rule.src, family) && has_family(rule.dst, family);
  };
  return (!possible(net::Family::ipv4) && !possible(net::Family::ipv6)) ||
         (rule.reads_transport() && !may_have_ports(rule.protocol)) ||
         (!rule.tcp_flags.empty() && !net::allows(rule.protocol, IPPROTO_TCP));
}

std::size_t value_count(const Rule& rule) {
  std::size_t count = rule.src.size() + rule.dst.size();
  for (const auto field : kRangeFields) {
    count += (rule.*field).size();
  }
  return count;
}

}  // namespace fairway::config
