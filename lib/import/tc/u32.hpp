#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "import/tc/u32_keys.hpp"

namespace fairway::import::tc {

/// The hash tables of one qdisc's u32 filters, which all its classes and priorities share.
class U32Tables {
 public:
  using TableId = std::uint32_t;

  explicit U32Tables(FilterContext& context) : context_(context) {}

  /// The first table of a new priority.
  TableId add_root();
  /// `root` is the first table of the filter's priority. Throws a `config::BadValue`.
  void apply(const Entry& entry, TableId& root);
  /// Forgets the filters of a table that goes with its priority.
  void remove(TableId table) { tables_.erase(table); }

  /// What a priority selects among `packets`, in the order in which Linux walks its tables.
  void select(TableId root, const std::vector<Match>& packets, std::vector<Selection>& out);
  void refuse_mixed_listings() const;
  /// After the last `select`.
  void note_unreached() const;

 private:
  static constexpr TableId kFirstRoot = 0x800;

  /// Where the keys of a linked table are measured from.
  struct Base {
    bool knows_next_header = false;
    bool at_next_header = false;
  };

  struct Filter {
    Line line = 1;
    Selector selector;
    ValueSet in_port;
    std::optional<Id> target;
    std::optional<TableId> link;
    Key hash;
    Base moves;
    bool reached = false;
  };

  /// Where a command puts its filter.
  struct Place {
    std::optional<TableId> table;
    std::uint32_t bucket = 0;
    std::uint32_t order = 0;
    std::uint32_t divisor = 0;
  };

  struct Table {
    std::uint32_t divisor = 1;
    /// By bucket, then order.
    std::map<std::uint32_t, std::multimap<std::uint32_t, Filter>> buckets;
    std::map<std::uint32_t, std::uint32_t> next_order;
  };

  /// What a packet has passed on its way to a table.
  struct Path {
    std::vector<Match> packets;
    Selector selector;
    Base base;
    Key hash;
    int depth = 0;
  };

  void read_options(Words& words, bool shown, Filter& filter, Place& place);
  void insert(const Entry& entry, Filter filter, TableId table, const Place& place);
  void walk(TableId table, const Path& path, std::vector<Selection>& out);
  void visit(Filter& filter, Path path, std::vector<Selection>& out);
  void emit(Filter& filter, const Path& path, std::vector<Selection>& out);

  FilterContext& context_;
  std::map<TableId, Table> tables_;
  std::set<TableId> linked_;
  /// For each priority, the shown tables that may be its first.
  std::map<std::uint32_t, std::map<TableId, Line>> shown_roots_;
  TableId last_root_ = kFirstRoot - 1;
  std::size_t visits_ = 0;
};

}  // namespace fairway::import::tc
