// A rule is tried with its least packet. If an earlier rule takes that, what the earlier one covers
// from there on is cut away, and the least packet of each remaining piece is tried.

#include "config/egress/hidden_rules.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "core/units.hpp"
#include "net/classify/classifier.hpp"

namespace fairway::config {
namespace {

using net::Family;
using net::Rule;

/// Both ends are included.
struct Bounds {
  Uint128 first;
  Uint128 last;
};

/// The two addresses come first, and then `kRangeAxes`.
enum Axis : std::uint8_t { kSource, kDestination, kProtocol, kAxes = 11 };
using Piece = std::array<Bounds, kAxes>;

/// Stands for a missing tag, next to the real ids.
constexpr std::uint16_t kNoTag = 4096;

struct RangeAxis {
  std::vector<net::Range> Rule::*field;
  Bounds all;
};

constexpr std::array<RangeAxis, kAxes - kProtocol> kRangeAxes{
    {{&Rule::protocol, {0, UINT8_MAX}},
     {&Rule::src_port, {0, UINT16_MAX}},
     {&Rule::dst_port, {0, UINT16_MAX}},
     {&Rule::dscp, {0, 63}},
     {&Rule::vlan, {0, kNoTag}},
     {&Rule::inner_vlan, {0, kNoTag}},
     {&Rule::in_port, {0, UINT8_MAX}},
     {&Rule::length, {net::ipv4::kSize, UINT16_MAX}},
     {&Rule::tcp_flags, {0, UINT8_MAX}}}};

/// An IPv4 address takes the highest bits.
Bounds bounds_of(const net::Prefix& prefix) {
  Uint128 first = 0;
  for (const std::uint8_t byte : prefix.address.bytes) {
    first = first << 8 | byte;
  }
  return {first, prefix.length == 128 ? first : first | ~Uint128{0} >> prefix.length};
}

Bounds bounds_of(net::Range range) {
  return {range.first, range.last};
}

/// The first of a field's runs of values that reaches `from`.
template <typename Value>
std::optional<Bounds> run_from(std::span<const Value> values, Uint128 from) {
  const auto found = std::ranges::partition_point(
      values, [from](const Value& value) { return bounds_of(value).last < from; });
  return found == values.end() ? std::nullopt : std::optional(bounds_of(*found));
}

std::optional<Bounds> run_from(const Rule& rule, Family family, std::size_t axis, Uint128 from) {
  const Bounds anything{0, ~Uint128{0}};
  if (axis >= kProtocol) {
    const std::vector<net::Range>& ranges = rule.*kRangeAxes[axis - kProtocol].field;
    return ranges.empty() ? anything : run_from(std::span(ranges), from);
  }
  const std::vector<net::Prefix>& networks = axis == kSource ? rule.src : rule.dst;
  const auto ipv6 = std::ranges::partition_point(
      networks, [](const net::Prefix& prefix) { return prefix.address.family == Family::ipv4; });
  const std::span own =
      family == Family::ipv4 ? std::span(networks.begin(), ipv6) : std::span(ipv6, networks.end());
  return networks.empty() ? anything : run_from(own, from);
}

net::FlowKey least_packet(const Piece& piece, Family family) {
  const auto [source, destination, protocol, src_port, dst_port, dscp, vlan, inner_vlan, in_port,
              length, tcp_flags] = piece;
  const auto tag = [](Bounds id) -> std::uint16_t {
    return id.first == kNoTag ? net::kUntagged : id.first;
  };
  net::FlowKey key{};
  key.family = family;
  for (std::size_t byte = 0; byte < key.source.size(); ++byte) {
    key.source[byte] = source.first >> (120 - 8 * byte);
    key.destination[byte] = destination.first >> (120 - 8 * byte);
  }
  key.protocol = protocol.first;
  key.has_ports = net::detail::kHasPorts[key.protocol] ? 1 : 0;
  net::store_be32(key.ports.data(), src_port.first << 16 | dst_port.first);
  key.dscp = dscp.first;
  key.set_tags({tag(vlan), tag(inner_vlan)});
  key.in_port = in_port.first;
  net::store_be16(key.length.data(), length.first);
  key.tcp_flags = tcp_flags.first;
  return key;
}

class HiddenSearch {
 public:
  explicit HiddenSearch(const net::ClassifierSpec& spec) : rules_(spec.rules), classifier_(spec) {}

  ClassId hider_of(std::size_t place) {
    budget_ += kTriesPerRule;
    hider_ = kNoClass;
    return reaches(place, Family::ipv4) || reaches(place, Family::ipv6) ? kNoClass : hider_;
  }

 private:
  static constexpr std::int64_t kTriesPerRule = 4;

  /// Raises the piece's least packet to the rule's. False if the rule has none in the piece.
  static bool enter(Piece& piece, const Rule& rule, Family family) {
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const std::optional<Bounds> run = run_from(rule, family, axis, piece[axis].first);
      if (!run || run->first > piece[axis].last) {
        return false;
      }
      piece[axis].first = std::max(piece[axis].first, run->first);
    }
    return true;
  }

  void cut(Piece& piece, std::size_t axis, Uint128 last) {
    if (last < piece[axis].last) {
      pieces_.emplace_back(piece)[axis].first = last + 1;
      piece[axis].last = last;
    }
  }

  bool reaches(std::size_t place, Family family) {
    Piece piece{{{0, ~Uint128{0}}, {0, ~Uint128{0}}}};
    std::ranges::transform(kRangeAxes, piece.begin() + kProtocol, &RangeAxis::all);
    for (pieces_.assign(1, piece); !pieces_.empty();) {
      piece = pieces_.back();
      pieces_.pop_back();
      if (!enter(piece, rules_[place], family)) {
        continue;
      }
      const std::size_t taker = classifier_.first_rule(least_packet(piece, family));
      if (budget_ == 0 || (taker <= place && rules_[taker].leaf == rules_[place].leaf)) {
        return true;
      }
      --budget_;
      // Ports and flags hold for some protocols only, whatever the rule says of those.
      if (taker > place || rules_[taker].reads_transport()) {
        cut(piece, kProtocol, piece[kProtocol].first);
      }
      for (std::size_t axis = 0; taker < place && axis < kAxes; ++axis) {
        hider_ = rules_[taker].leaf;
        const std::optional<Bounds> run = run_from(rules_[taker], family, axis, piece[axis].first);
        cut(piece, axis, run.value_or(piece[axis]).last);
      }
    }
    return false;
  }

  const std::vector<Rule>& rules_;
  net::Classifier classifier_;
  std::vector<Piece> pieces_;
  ClassId hider_ = kNoClass;
  std::int64_t budget_ = 200'000;
};

}  // namespace

std::vector<ClassId> find_hidden(const net::ClassifierSpec& spec) {
  HiddenSearch search(spec);
  std::vector<ClassId> hiders(spec.rules.size());
  for (std::size_t place = 0; place < hiders.size(); ++place) {
    hiders[place] = search.hider_of(place);
  }
  return hiders;
}

}  // namespace fairway::config
