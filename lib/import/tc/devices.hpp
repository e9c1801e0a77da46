#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "import/plan.hpp"
#include "import/tc/script.hpp"
#include "import/tc/words.hpp"
#include "sched/spec.hpp"

namespace fairway::import::tc {

/// `stab`, or an HTB or CBQ class's words of the same names: what a packet is counted as.
struct Sizing {
  int overhead = 0;
  std::uint32_t minimum = 0;
  sched::Framing framing = sched::Framing::none;

  /// Takes one of its settings from `words`, if one comes next.
  bool read(Words& words);

  friend auto operator<=>(const Sizing&, const Sizing&) = default;
};

/// A qdisc, class or filter, read as far as all kinds are alike.
struct Entry {
  Line line = 1;
  Verb verb = Verb::add;
  std::string device;
  /// Zero if it was not given.
  Id id = 0;
  Id parent = 0;
  std::string kind;
  /// Those after the kind.
  Command options;

  /// A qdisc's.
  Sizing stab;
  /// By the `flow` filter that picks its buckets.
  Hosts hosts = Hosts::none;

  // A filter's.
  std::uint32_t priority = 0;
  std::uint32_t chain = 0;
  std::string protocol = "all";
  std::string handle;

  [[nodiscard]] bool shown() const { return verb == Verb::shown; }
  [[nodiscard]] Words words(Notes& notes) const { return {options, line, notes}; }
};

/// Throws a `config::BadValue`.
Entry read_entry(const Statement& statement, Notes& notes);

/// Whether a qdisc of this kind has a tree of classes that can be carried over.
bool has_tree(std::string_view kind);

/// What Linux would hold for one device after all the statements.
struct Device {
  std::string name;
  std::optional<Entry> root;
  /// By the class that each is attached to.
  std::map<Id, Entry> qdiscs;
  std::map<Id, Entry> classes;
  /// As they came, deletions among them.
  std::vector<Entry> filters;
  /// For an ifb: the device whose arrivals are redirected to it.
  std::string fed_by;
};

/// Each has a root.
std::vector<Device> replay(const std::vector<Statement>& statements, Notes& notes);

}  // namespace fairway::import::tc
