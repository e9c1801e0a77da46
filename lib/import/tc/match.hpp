#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "import/value_set.hpp"

namespace fairway::import::tc {

/// The protocol comes before the ports and the flags, so that what is cut by those has them.
enum Field : std::uint8_t {
  kSrc,
  kDst,
  kProtocol,
  kSrcPort,
  kDstPort,
  kDscp,
  kVlan,
  kInnerVlan,
  kInPort,
  kLength,
  kTcpFlags,
  kFields
};

/// The last value of a tag is a frame without it, and that of `kInPort` any port that no filter
/// names. Fairway's rules cannot spell either.
inline constexpr Uint128 kUntagged = 4096;
inline constexpr Uint128 kOtherPort = 4096;

/// The packets of one family whose every field has one of the listed values.
struct Match {
  /// All packets.
  explicit Match(net::Family of);

  /// Narrowing a port or the flags also narrows the protocol to those that have them.
  void narrow(Field field, const ValueSet& values);
  void narrow(const Match& other);

  [[nodiscard]] bool empty() const;
  [[nodiscard]] bool restricts(Field field) const;
  [[nodiscard]] bool overlaps(const Match& other) const;
  [[nodiscard]] bool covers(const Match& other) const;
  /// The rest, in pieces that do not overlap.
  [[nodiscard]] std::vector<Match> without(const Match& other) const;

  net::Family family;
  std::array<ValueSet, kFields> fields;
};

/// The lengths of IPv6 packets whose payloads have these.
ValueSet with_ipv6_header(ValueSet payloads);

/// Rules in YAML for the same packets, joined where they differ in one field.
std::vector<std::string> rules_text(std::vector<Match> matches,
                                    const std::vector<std::string>& port_names);

}  // namespace fairway::import::tc
