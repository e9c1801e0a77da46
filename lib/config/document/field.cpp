#include "config/document/field.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "config/document/source.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

constexpr std::uint64_t kVersion = 1;

/// A word from another shaper, where the nearest spelling would mislead.
struct ForeignKey {
  std::string_view word;
  /// The advice holds in a mapping that may have this key.
  std::string_view beside;
  std::string_view meant;
  std::string_view advice;
};

constexpr auto kForeignKeys = std::to_array<ForeignKey>(
    {{"ingress", "egress", "",
      "A port shapes what it sends. To shape what comes in here, give an 'egress' to the port by "
      "which it leaves."},
     {"min", "ceil", "rate", "Write 'rate' for a class's guaranteed minimum."},
     {"max", "ceil", "ceil", "Write 'ceil' for a class's maximum."},
     {"bandwidth", "ceil", "rate",
      "Write 'rate' for a guaranteed minimum, or 'ceil' for a maximum."},
     {"min", "discipline", "", "Only a class has a minimum, which is its 'rate'."},
     {"max", "discipline", "rate", "Write 'rate' for the link's rate."},
     {"bandwidth", "discipline", "rate", "Write 'rate' for the link's rate."},
     {"bandwidth", "egress", "", "Write the link's rate as in 'egress: {rate: 100mbit}'."}});

}  // namespace

bool Field::is(std::string_view keyword) const {
  return is(Element::Kind::scalar) && lowercase(trimmed(document_->text(*element_))) == keyword;
}

void Field::error(std::string_view cause, std::string_view remedy) const {
  diagnostics_->error(position_, cause, remedy);
}

void Field::refuse(std::string_view cause, std::string_view remedy) const {
  error(is(Element::Kind::scalar)
            ? fmt::format("{} {} {}", key_, quote(document_->text(*element_)), cause)
            : fmt::format("'{}' {}", key_, cause),
        remedy);
}

bool Field::holds(char character) const {
  for (std::size_t at = 1; is(Element::Kind::mapping) && at < element_->size; at += 2) {
    if (Field(*document_, document_->child(*element_, at), *diagnostics_).holds(character)) {
      return true;
    }
  }
  return is(Element::Kind::scalar) &&
         document_->text(*element_).find(character) != std::string_view::npos;
}

std::optional<std::string_view> Field::text() const {
  if (is(Element::Kind::scalar) && element_->size != 0) {
    return document_->text(*element_);
  }
  if (is(Element::Kind::list) || is(Element::Kind::mapping)) {
    refuse(
        fmt::format("takes a single value, not a {}", is(Element::Kind::list) ? "list" : "mapping"),
        "Give one value; put quotes around it if it holds brackets or ends in ':'.");
  } else if (*this) {
    error(fmt::format("'{}' has no value", key_), "Give it one, or remove it.");
  }
  return std::nullopt;
}

std::optional<bool> Field::boolean() const {
  static constexpr std::array<std::string_view, 6> kWords{"true", "false", "yes",
                                                          "no",   "on",    "off"};
  const std::optional<std::size_t> index = choice(kWords);
  return index ? std::optional(*index % 2 == 0) : std::nullopt;
}

std::optional<std::uint64_t> Field::integer(std::uint64_t least, std::uint64_t most) const {
  return parse([=](std::string_view text) { return parse_integer(text, least, most); });
}

std::optional<std::size_t> Field::choice(Words words) const {
  return parse([words](std::string_view text) -> std::size_t {
    const std::string word = lowercase(trimmed(text));
    const auto found = std::find(words.begin(), words.end(), word);
    if (found == words.end()) {
      throw BadValue{"is unknown", suggestion(word, words)};
    }
    return found - words.begin();
  });
}

std::optional<Rate> Field::rate(Rate least, std::optional<Rate> whole) const {
  return parse([=](std::string_view text) {
    const Rate rate = parse_rate(text, whole);
    if (rate < least) {
      throw BadValue{rate ? fmt::format("is below the limit of {}", exact_text(least)) : "is zero",
                     fmt::format("Give at least {}.", exact_text(least))};
    }
    return rate;
  });
}

std::optional<Time> Field::time(Time least, Time most) const {
  return parse([=](std::string_view text) {
    const Time time = parse_time(text);
    if (time < least || time > most) {
      throw BadValue{"is out of range",
                     fmt::format("Give a time from {} to {}.", to_text(least), to_text(most))};
    }
    return time;
  });
}

std::size_t Field::size() const {
  return is(Element::Kind::list) ? element_->size : *this && !is(Element::Kind::null) ? 1 : 0;
}

std::size_t Field::size_at_least_one() const {
  if (*this && size() == 0) {
    refuse("is empty", "Give it a value, or remove it.");
  }
  return size();
}

Field Field::operator[](std::size_t index) const {
  Field item = *this;
  if (is(Element::Kind::list)) {
    item.element_ = &document_->child(*element_, index);
    item.position_ = item.element_->position;
  }
  return item;
}

Field Field::find(std::string_view key) const {
  Field value = *this;
  value.element_ = nullptr;
  value.key_ = key;
  for (std::size_t at = 0; is(Element::Kind::mapping) && at < element_->size; at += 2) {
    const Element& name = document_->child(*element_, at);
    if (name.size == key.size() && document_->text(name) == key) {
      value.element_ = &document_->child(*element_, at + 1);
      value.position_ = value.is(Element::Kind::scalar) ? value.element_->position : name.position;
      break;
    }
  }
  return value;
}

Mapping::Mapping(const Field& field, std::string_view what, Words keys)
    : field_(field), what_(what) {
  if (!*this) {
    if (field) {
      field.error(
          fmt::format("{} must be a mapping of keys to values", what),
          fmt::format("Write 'key: value', with a space after the colon, for {}.", listing(keys)));
    }
    return;
  }
  const Document& document = *field.document_;
  const bool top_level = field.is_whole_file();
  for (std::size_t at = 0; at < field.element_->size; at += 2) {
    const Element& key = document.child(*field.element_, at);
    const bool holds_anchors = top_level && document.text(key).starts_with("x-");
    if (!holds_anchors && std::find(keys.begin(), keys.end(), document.text(key)) == keys.end()) {
      report_unknown(key, keys);
    }
  }
}

void Mapping::report_unknown(const Element& key, Words keys) {
  const std::string_view name = field_.document_->text(key);
  const std::size_t separator = name.find_first_of(":=");
  misspelt_.push_back(nearest(name.substr(0, separator), keys));
  std::string remedy = unknown_key_remedy(name, keys);
  for (const ForeignKey& foreign : kForeignKeys) {
    if (foreign.word == name && std::ranges::count(keys, foreign.beside) != 0) {
      misspelt_.back() = foreign.meant;
      remedy = foreign.advice;
    }
  }
  if (misspelt_.back().empty() && field_.is_whole_file()) {
    remedy += " A key that only holds anchors must start with 'x-'.";
  }
  field_.diagnostics_->error(key.position, fmt::format("unknown key {} in {}", quote(name), what_),
                             remedy);
}

Field Mapping::required(std::string_view key, std::string_view example) const {
  const Field value = field_.find(key);
  if (*this && !value && !misspelt(key)) {
    field_.error(fmt::format("{} needs '{}'", what_, key),
                 fmt::format("Add it, as in '{}: {}'.", key, example));
  }
  return value;
}

bool Mapping::misspelt(std::string_view key) const {
  return std::find(misspelt_.begin(), misspelt_.end(), key) != misspelt_.end();
}

std::string unknown_key_remedy(std::string_view name, Words keys) {
  return name.find_first_of(":=") == std::string_view::npos
             ? suggestion(name, keys)
             : "Write 'key: value', with a space after the colon.";
}

void check_version(const Field& root) {
  if (root.is(Element::Kind::null)) {
    root.diagnostics().fatal({}, "the file is empty",
                             "Start it with 'version: 1'; the examples show the rest.");
  }
  const Field field = root.find("version");
  if (!field && root.is(Element::Kind::mapping)) {
    root.error("the file has no 'version'", "Add 'version: 1' as its first line.");
  }
  const std::optional<std::uint64_t> version = field.parse([](std::string_view text) {
    try {
      return parse_integer(text, 1, UINT32_MAX);
    } catch (const BadValue&) {
      throw BadValue{"is unknown", "Write 'version: 1'."};
    }
  });
  if (version && *version > kVersion) {
    root.diagnostics().fatal(
        field.position(),
        fmt::format("version {} is newer than this Fairway, which reads version {}", *version,
                    kVersion),
        "Upgrade Fairway, or write the file for 'version: 1'.");
  }
}

}  // namespace fairway::config
