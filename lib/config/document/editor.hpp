#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "config/document/field.hpp"

namespace fairway::config {

/// Changes values in a scenario's document, for variants and sweeps. What it changes is copied
/// first, so aliases and fields made earlier keep what they had.
class DocumentEditor {
 public:
  explicit DocumentEditor(Document& document)
      : document_(document), original_(document.root_), original_size_(document.elements_.size()) {}

  /// Undoes every change.
  void reset() {
    document_.root_ = original_;
    document_.elements_.resize(original_size_);
  }

  /// `path` is keys and the names of list items, joined by dots; `*` is every item. One that
  /// starts with a key of an egress block means that of every link.
  void set(std::string_view path, const Field& value);
  /// `values` maps paths to values.
  void set_all(const Field& values);
  void set_discipline(std::string_view name);

 private:
  /// Nothing if the path leads nowhere.
  std::optional<Element> with(Element parent, std::string_view path, Element value);
  std::optional<Element> with_item(Element list, std::string_view path, Element value);
  [[nodiscard]] std::string_view name_of(const Element& item) const;
  [[nodiscard]] std::vector<Element> children_of(const Element& collection) const;
  Element add_scalar(std::string_view text, Position where);
  Element add_collection(Element like, const std::vector<Element>& children);

  Document& document_;
  Element original_;
  std::size_t original_size_;
};

}  // namespace fairway::config
