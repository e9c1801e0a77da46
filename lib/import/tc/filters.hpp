#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "import/tc/devices.hpp"
#include "import/tc/match.hpp"

namespace fairway::import::tc {

struct MarkTest {
  std::uint32_t value = 0;
  std::uint32_t mask = UINT32_MAX;
  bool negated = false;

  [[nodiscard]] bool passes(std::uint32_t mark) const {
    return ((mark & mask) == value) != negated;
  }
};

/// Some packets, and the class that a filter gives them.
struct Selection {
  enum class Kind : std::uint8_t {
    exact,
    /// The filter is left out, and `match` holds all that it may have taken.
    left_out,
    /// It deals the packets out among `target` and the classes after it.
    spread,
    /// The firewall's mark is the class's id.
    by_mark
  };

  Match match;
  Id target = 0;
  Line line = 1;
  Kind kind = Kind::exact;
  std::vector<MarkTest> marks = {};
  /// For `spread`, if it goes by one address.
  Hosts hosts = Hosts::none;
};

/// More than this many steps of any one kind take too long, and make no readable file.
inline constexpr std::size_t kMostSelections = 500'000;

/// Thrown for a filter that is right but has no counterpart. `what` is such as "a firewall mark".
struct Unmatchable {
  std::string what;
};

struct FilterContext {
  Notes& notes;
  /// The ports so far; a filter adds the one that it names.
  std::vector<std::string>& port_names;
  /// Whether they are lan and wan, under the file's names for them. A filter may then only give a
  /// name to one that has none.
  bool paired = false;
  std::set<Line> dropped = {};

  ValueSet port(std::string_view name);
  void note_dropped(Line line, const Unmatchable& reason);
};

/// For each class that has filters, or the qdisc's handle, what they select in Linux's order.
std::map<Id, std::vector<Selection>> read_filters(const Device& device, Id handle,
                                                  FilterContext& context);

// For the kinds of filter.

/// The packets that a filter's `protocol` lets it see. Throws an `Unmatchable` if none is IP.
std::vector<Match> packets_of(std::string_view protocol);

/// Takes a word that any filter may have: its class, an action, a flag or a counter.
bool read_verdict(Words& words, std::optional<Id>& target);

/// What a flower, matchall or fw filter selects.
struct Flower {
  std::vector<Selection> selections;
  /// Linux tries the filters of one priority mask by mask.
  std::string mask;
};

// These throw a `config::BadValue` or an `Unmatchable`.
Flower read_flower(const Entry& filter, FilterContext& context);
Flower read_basic(const Entry& filter, FilterContext& context);
Flower read_fw(const Entry& filter, FilterContext& context);

/// DSCP values for a mask on the whole byte. Warns of the ECN bits, or throws an `Unmatchable`.
ValueSet dscp_values(unsigned value, unsigned mask, Line line, Notes& notes);

/// Throws an `Unmatchable` if the mask has too many holes.
ValueSet values_under(Uint128 value, Uint128 mask, int bits);

}  // namespace fairway::import::tc
