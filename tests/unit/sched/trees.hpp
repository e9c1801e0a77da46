#pragma once

#include <random>
#include <vector>

#include "sched/spec.hpp"

namespace fairway::sched::testing {

using Random = std::mt19937_64;

constexpr Rate kbit(double count) {
  return {static_cast<std::uint64_t>(count * 1e3)};
}
constexpr Rate mbit(double count) {
  return kbit(count * 1e3);
}
constexpr Rate gbit(double count) {
  return kbit(count * 1e6);
}

constexpr double bits(Rate rate) {
  return static_cast<double>(rate.bits_per_second);
}
constexpr Rate scaled(Rate rate, double factor) {
  return {static_cast<std::uint64_t>(bits(rate) * factor)};
}
/// What so many bit/s come to in `span`.
constexpr double bytes_in(Time span, double bits_per_second) {
  return bits_per_second / 8e9 * static_cast<double>(span.count());
}

/// Builds an `EgressSpec` class by class. The link has no overhead and 1,500-byte frames.
struct Tree : EgressSpec {
  explicit Tree(Rate link, Discipline chosen = Discipline::hfsc);

  /// One curve for both criteria.
  ClassId guaranteed(ServiceCurve curve, ClassId parent = kNoClass);
  ClassId guaranteed(Rate guarantee, ClassId parent = kNoClass);
  /// A weight and no guarantee.
  ClassId shared(Rate share, ClassId parent = kNoClass);
  void limit(ClassId id, Rate ceil);

  [[nodiscard]] std::vector<ClassId> leaves() const;
};

struct TreeShape {
  bool bent = false;
  bool ceilings = false;
  /// Some classes have a weight and no guarantee.
  bool shares = false;
  /// The part of the link that is dealt out as guarantees.
  double admitted = 1;
};

/// An admissible tree, one to five levels deep.
Tree random_tree(Random& random, Rate link, TreeShape shape);

double uniform(Random& random, double low, double high);
std::uint64_t between(Random& random, std::uint64_t low, std::uint64_t high);
bool one_in(Random& random, std::uint64_t count);

}  // namespace fairway::sched::testing
