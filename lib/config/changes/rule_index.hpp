#pragma once

#include <array>
#include <set>
#include <span>
#include <vector>

#include "net/spec.hpp"

namespace fairway::config {

/// Finds the classes whose rules may match a packet of some prefix. It goes by one address of the
/// packet, the *key*: the one that most of the port's rules name.
class RuleIndex {
 public:
  RuleIndex() = default;
  /// Only chooses the key.
  explicit RuleIndex(std::span<const net::Rule> rules);

  [[nodiscard]] bool by_source() const { return by_source_; }
  [[nodiscard]] std::vector<net::Prefix> net::Rule::*key() const {
    return by_source_ ? &net::Rule::src : &net::Rule::dst;
  }

  /// Each takes all of a class's rules.
  void add(ClassId id, std::span<const net::Rule> rules);
  void remove(ClassId id, std::span<const net::Rule> rules);

  /// How many classes have a rule that takes any key.
  [[nodiscard]] std::size_t unkeyed() const { return unkeyed_.size(); }
  /// Sorted by id. It stops soon after it has found more than `most`.
  [[nodiscard]] std::vector<ClassId> overlapping(const net::Prefix& prefix, std::size_t most) const;

 private:
  std::uint32_t& count_of(const net::Prefix& prefix) {
    return lengths_[static_cast<std::size_t>(prefix.address.family)][prefix.length];
  }

  bool by_source_ = false;
  std::set<std::pair<net::Prefix, ClassId>> keyed_;
  std::set<ClassId> unkeyed_;
  /// By family and length: how many are in `keyed_`.
  std::array<std::array<std::uint32_t, 129>, 2> lengths_{};
};

}  // namespace fairway::config
