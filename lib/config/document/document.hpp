#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>

#include "config/document/diagnostics.hpp"

namespace fairway::config {

/// Lists and mappings inside one another.
inline constexpr std::size_t kMaxNesting = 1024;
/// Keys, values, lists and mappings in a file, with each alias counted as what it stands for.
inline constexpr std::uint64_t kMaxElements = 40'000'000;

/// Sixteen bytes, where a `YAML::Node` takes several hundred. An alias is a copy of the element.
struct Element {
  enum class Kind : std::uint8_t { null, scalar, list, mapping };

  Position position;
  /// Where a scalar's text or a collection's children start in the document, and their number.
  std::uint32_t first;
  std::uint32_t size : 30;
  Kind kind : 2;
};

/// A YAML or JSON file as a tree. A mapping's children are its keys and values in turn: the keys
/// are in lower case and differ, and merge keys have been resolved.
class Document {
 public:
  /// Throws an `InputError` if `bytes` is not well formed. Lesser errors are only recorded.
  static Document parse(std::string_view bytes, Diagnostics& diagnostics);

  [[nodiscard]] const Element& root() const { return root_; }
  [[nodiscard]] const Element& child(const Element& collection, std::size_t index) const {
    return elements_[collection.first + index];
  }
  [[nodiscard]] std::string_view text(const Element& scalar) const {
    return std::string_view(texts_).substr(scalar.first, scalar.size);
  }
  /// Null if it is no mapping, or lacks the key.
  [[nodiscard]] const Element* find(const Element& mapping, std::string_view key) const {
    for (std::size_t at = 0; mapping.kind == Element::Kind::mapping && at < mapping.size; at += 2) {
      if (text(child(mapping, at)) == key) {
        return &child(mapping, at + 1);
      }
    }
    return nullptr;
  }

 private:
  friend class DocumentBuilder;
  friend class DocumentEditor;

  Element root_{};
  std::deque<Element> elements_;
  std::string texts_;
};

}  // namespace fairway::config
