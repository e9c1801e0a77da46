#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "net/packet/parse.hpp"
#include "net/spec.hpp"

namespace fairway::net {

/// Where each field starts in a `FlowKey`, in the order in which they are looked at.
inline constexpr std::array kFieldOffsets{
    offsetof(FlowKey, destination), offsetof(FlowKey, source),    offsetof(FlowKey, tags),
    offsetof(FlowKey, tags) + 2,    offsetof(FlowKey, in_port),   offsetof(FlowKey, dscp),
    offsetof(FlowKey, protocol),    offsetof(FlowKey, has_ports), offsetof(FlowKey, ports) + 2,
    offsetof(FlowKey, ports),       offsetof(FlowKey, tcp_flags), offsetof(FlowKey, length)};
inline constexpr std::size_t kFields = kFieldOffsets.size();

/// Values of one field, as a range for each byte by itself.
struct Box {
  std::array<std::uint8_t, 16> low{};
  std::array<std::uint8_t, 16> high{255, 255, 255, 255, 255, 255, 255, 255,
                                    255, 255, 255, 255, 255, 255, 255, 255};
  /// From this byte on, any value will do.
  std::uint8_t bytes = 0;
};

/// Some rules' prefixes and ranges as boxes. A rule is named by its place among the `chosen`.
class Boxes {
 public:
  Boxes(std::span<const Rule> rules, std::span<const std::uint32_t> chosen, Family family);

  [[nodiscard]] std::span<const Box> of(std::uint32_t rule, std::size_t field) const {
    const std::size_t index = rule * kFields + field;
    const std::span own(boxes_.begin() + starts_[index], boxes_.begin() + starts_[index + 1]);
    return own.empty() ? std::span(&kAnything, 1) : own;
  }
  /// From this field on, the rule asks nothing.
  [[nodiscard]] std::size_t fields_used(std::uint32_t rule) const { return fields_used_[rule]; }
  /// False if it names addresses of the other family only.
  [[nodiscard]] bool can_match(std::uint32_t rule) const { return can_match_[rule]; }
  /// A measure of size: the bytes that the boxes narrow, and one for each field of each rule.
  [[nodiscard]] std::size_t bytes() const;

 private:
  static constexpr Box kAnything{};

  bool add_prefixes(std::span<const Prefix> prefixes, Family family);
  void add_ranges(std::span<const Range> ranges, bool two_bytes);
  void end_field();

  std::vector<Box> boxes_;
  std::vector<std::uint32_t> starts_{0};
  std::vector<std::uint8_t> fields_used_;
  std::vector<bool> can_match_;
};

}  // namespace fairway::net
