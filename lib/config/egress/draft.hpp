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
  /// `describe` gives the cause and the remedy, and is called for the first of its `kind` only.
  template <typename Describe>
  void add(std::string_view kind, Position where, const Describe& describe) {
    auto found = kinds_.find(kind);
    if (found == kinds_.end()) {
      found = kinds_.emplace(kind, Entry{where, describe(), 0}).first;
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

/// What is kept of a class beside its `ClassSpec`, until the whole tree has been read.
struct ClassSource {
  Position position;
  Position rate;
  Position ceil;
  /// The real-time curve without the rounding up that `burst` and `delay` may have needed.
  sched::ServiceCurve promised;
  /// A `limit` in time, which only the whole tree turns into bytes.
  std::optional<Time> limit;
  Position limit_position;
  /// As written, before narrowing.
  std::vector<net::Rule> rules;
  /// Its own `set_dscp`, or the nearest above it.
  std::optional<std::uint8_t> dscp;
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
