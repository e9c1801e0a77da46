#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "config/document/document.hpp"
#include "config/document/quantity.hpp"

namespace fairway::config {

using Words = std::span<const std::string_view>;

/// The value of one key, which may be absent. Each reader gives nothing if it is absent, and
/// reports the error and gives nothing if it is wrong, so that reading can go on to the next.
class Field {
 public:
  /// The whole document.
  Field(const Document& document, Diagnostics& diagnostics)
      : document_(&document),
        diagnostics_(&diagnostics),
        element_(&document.root()),
        key_("the file") {}
  Field(const Document& document, const Element& element, Diagnostics& diagnostics)
      : document_(&document),
        diagnostics_(&diagnostics),
        element_(&element),
        position_(element.position) {}

  explicit operator bool() const { return element_ != nullptr; }
  [[nodiscard]] bool is(Element::Kind kind) const {
    return element_ != nullptr && element_->kind == kind;
  }
  /// Whether it is this keyword, in any letter case.
  [[nodiscard]] bool is(std::string_view keyword) const;
  /// It must be there.
  [[nodiscard]] const Element& element() const { return *element_; }
  [[nodiscard]] std::string_view key() const { return key_; }
  /// Of the value if it is a scalar; else of its key; else of the mapping that lacks it.
  [[nodiscard]] Position position() const { return position_; }
  [[nodiscard]] Diagnostics& diagnostics() const { return *diagnostics_; }

  void error(std::string_view cause, std::string_view remedy) const;
  /// An error whose cause goes on from the key and value: "rate '5' has no unit".
  void refuse(std::string_view cause, std::string_view remedy) const;

  /// Whether it or any value within it has this character.
  [[nodiscard]] bool holds(char character) const;
  [[nodiscard]] std::optional<std::string_view> text() const;
  [[nodiscard]] std::optional<bool> boolean() const;
  [[nodiscard]] std::optional<std::uint64_t> integer(std::uint64_t least, std::uint64_t most) const;
  /// The keyword's place in `words`.
  [[nodiscard]] std::optional<std::size_t> choice(Words words) const;
  /// A percentage is of `whole`.
  [[nodiscard]] std::optional<Rate> rate(Rate least, std::optional<Rate> whole = {}) const;
  [[nodiscard]] std::optional<Time> time(Time least, Time most) const;

  /// What `parser` makes of the text. It throws `BadValue`.
  template <typename Parser>
  [[nodiscard]] auto parse(const Parser& parser) const
      -> std::optional<std::invoke_result_t<Parser, std::string_view>> {
    try {
      if (const std::optional<std::string_view> value = text()) {
        return parser(*value);
      }
    } catch (const BadValue& bad) {
      refuse(bad.cause, bad.remedy);
    }
    return std::nullopt;
  }

  /// A list's items. A single value is a list of one, and no value a list of none.
  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] Field operator[](std::size_t index) const;
  /// As `size`, where an empty list is an error.
  [[nodiscard]] std::size_t size_at_least_one() const;

  /// A mapping's value, with no check of its other keys; `Mapping` makes that.
  [[nodiscard]] Field find(std::string_view key) const;

 private:
  friend class DocumentEditor;
  friend class Mapping;

  [[nodiscard]] bool is_whole_file() const {
    return element_ == &document_->root() && !key_.empty();
  }

  const Document* document_;
  Diagnostics* diagnostics_;
  const Element* element_;
  std::string_view key_;
  Position position_;
};

/// A field that must be a mapping of known keys. One that is absent or wrong has no keys.
class Mapping {
 public:
  /// `what` names it in messages: "a class".
  Mapping(const Field& field, std::string_view what, Words keys);

  /// Whether there is a mapping. A key with nothing after it has an empty one.
  explicit operator bool() const {
    return field_.is(Element::Kind::mapping) || field_.is(Element::Kind::null);
  }
  [[nodiscard]] const Field& field() const { return field_; }
  [[nodiscard]] Field operator[](std::string_view key) const { return field_.find(key); }
  /// Its absence is an error, unless a misspelling of it has been reported.
  [[nodiscard]] Field required(std::string_view key, std::string_view example) const;
  [[nodiscard]] bool misspelt(std::string_view key) const;

 private:
  void report_unknown(const Element& key, Words keys);

  Field field_;
  std::string_view what_;
  std::vector<std::string_view> misspelt_;
};

std::string unknown_key_remedy(std::string_view name, Words keys);

/// Checks a file's `version`. Throws if it is newer than this program, whose rules may not apply.
void check_version(const Field& root);

}  // namespace fairway::config
