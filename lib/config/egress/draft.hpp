#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "config/egress/disciplines.hpp"
#include "config/egress/egress.hpp"

namespace fairway::config {

/// Warns once of each kind of thing, with a count, so that a huge tree does not flood.
class WarningCounts {
 public:
  /// `describe` gives the cause and the remedy, and is called for the one that is named only: the
  /// first of its `kind`, or the first that `is_asked`.
  template <typename Describe>
  void add(std::string_view kind, Position where, const Describe& describe) {
    auto found = kinds_.find(kind);
    if (found == kinds_.end()) {
      found = kinds_.emplace(kind, Entry{where, describe(), 0}).first;
    } else if (where.is_asked() && !found->second.where.is_asked()) {
      found->second = {where, describe(), found->second.count};
    }
    ++found->second.count;
  }
  void report(Diagnostics& diagnostics) const;

 private:
  struct Entry {
    Position where;
    BadValue text;
    std::size_t count;
  };
  std::map<std::string, Entry, std::less<>> kinds_;
};

/// An egress block while it is being read.
struct Draft {
  const EgressContext& context;
  Usage& usage;
  Diagnostics& diagnostics;
  const DisciplineInfo* discipline = nullptr;
  sched::EgressSpec spec{};
  Position rate_position{};
  /// By `ClassId`.
  std::vector<ClassSource> sources{};
  WarningCounts warnings{};
  /// The sum of the leaves' `per_host.max`.
  std::uint64_t stated_hosts = 0;

  /// Whether `field` is there and the discipline reads it. Warns if it is there in vain.
  bool reads(const Field& field, std::string_view key);
  bool reads(const Field& field) { return reads(field, field.key()); }
};

// The steps, in the order in which `read_egress` takes them.

sched::Overhead read_overhead(const Field& field);
void read_buffer(const Field& field, Draft& draft);
/// Appends a list of classes and all below them.
void read_classes(const Field& list, Draft& draft);
void read_curves(const Mapping& fields, sched::ClassSpec& spec, ClassSource& source, Draft& draft);
void read_queue(const Mapping& fields, sched::ClassSpec& spec, ClassSource& source, Draft& draft);
void read_per_host(const Field& field, sched::ClassSpec& spec, Draft& draft);
std::vector<net::Rule> read_match(const Field& match, Words port_names);

void fit_to_link(Draft& draft);
void admit(Draft& draft);
void check_buffer(const Field& field, Draft& draft);
void convert_time_limits(Draft& draft);
void check_queues(Draft& draft);
net::ClassifierSpec build_classifier(const Field& default_leaf, Draft& draft);

// Their parts for a single class, which a `Review` takes too.

/// What a class has from its parent. Both are absent below the link.
struct Inherited {
  const sched::ClassSpec* spec;
  std::optional<std::uint8_t> dscp;
};
/// All but the classes below it. `spec` has its `leaf` already.
void read_class_keys(const Field& field, Inherited parent, sched::ClassSpec& spec,
                     ClassSource& source, Draft& draft);
inline Rate implied_share(Rate shares_below) {
  return std::clamp(shares_below, kMinRate, kMaxRate);
}
/// Each rule that results has the number of the one that it stems from for its `leaf`.
std::vector<net::Rule> narrow(std::span<const net::Rule> own, std::span<const net::Rule> scope,
                              Position where, Draft& draft);
/// Whether the class has room for the nearest guarantees `below` it, and for its own.
bool holds_rates(const sched::ClassSpec& spec, Rate below);
/// The most that its leaves can send together, given the sum of that over its children.
Rate usable_rate(const sched::ClassSpec& spec, Rate below, Rate link);
void warn_of_unusable_rate(const sched::ClassSpec& spec, Rate usable, Position where, Draft& draft);
void warn_of_short_limit(const sched::ClassSpec& leaf, std::optional<sched::QueueLimit> needed,
                         const ClassSource& source, Draft& draft);
/// `hider` is a class whose earlier rule takes its packets, or null.
void warn_of_unreachable(const sched::ClassSpec& leaf, const ClassSource& source,
                         const sched::ClassSpec* hider, Draft& draft);

/// The part of `admit` that holds rates and curves to the link.
bool is_admitted(const Draft& draft);
/// Whether the leaves' real-time curves together rise above the link's line.
bool curves_exceed_link(const Draft& draft);
/// Not zero, and no more than a queue can hold.
Amount parse_limit(std::string_view text);
/// What `rate` sends in `span`, and at least a full frame.
std::optional<Bytes> size_for(Time span, Rate rate, Position where, const Draft& draft);
void warn_if_below_frame(const Field& field, Bytes size, Draft& draft);
/// A size in bytes or in full frames, up to what a queue can hold.
std::optional<Bytes> read_bytes(const Field& field, Bytes full_frame);

}  // namespace fairway::config
