#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "config/document/document.hpp"

namespace fairway::config {

/// Turns a parser's events into a `Document`, within the limits on nesting and aliases.
class DocumentBuilder {
 public:
  /// Anchors are numbered from one, in the order of their definitions; zero is none.
  using Anchor = std::size_t;

  explicit DocumentBuilder(Diagnostics& diagnostics) : diagnostics_(diagnostics) {}

  void null(Position where, Anchor anchor = 0);
  void scalar(Position where, std::string_view text, Anchor anchor = 0);
  void alias(Position where, Anchor anchor);
  void open(Position where, Element::Kind kind, Anchor anchor = 0);
  void close();

  Document finish();

 private:
  struct Open {
    Element element;
    Anchor anchor;
    std::size_t first_child;
    std::uint64_t expanded_before;
  };
  struct Anchored {
    Element element;
    std::uint64_t expanded;
  };
  struct Entry {
    Element key;
    Element value;
    bool merged = false;
  };

  Element store(Position where, std::string_view text);
  void count(Position where, std::uint64_t written, std::uint64_t expanded);
  void add(const Element& element, Anchor anchor, std::uint64_t expanded);
  void collect_entries(std::size_t first_child);
  bool rejoin_number(const Element& key, const Element& value);
  void merge(const Element& source, Position where);
  void store_distinct_entries();

  Diagnostics& diagnostics_;
  Document document_;
  std::vector<Open> open_;
  /// The children so far of all the open collections.
  std::deque<Element> pending_;
  std::vector<std::optional<Anchored>> anchors_;
  /// Of the mapping that is being closed.
  std::vector<Entry> entries_;
  std::uint64_t written_ = 0;
  std::uint64_t expanded_ = 0;
};

Document parse_yaml(std::string_view text, Diagnostics& diagnostics);

/// Absent if `text` is not JSON; it may still be YAML.
std::optional<Document> parse_json(std::string_view text, Diagnostics& diagnostics);

}  // namespace fairway::config
