#include "config/document/builder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>

#include "config/document/source.hpp"

namespace fairway::config {
namespace {

/// Aliases may make a file this many times longer, beyond an allowance that any file has.
constexpr std::uint64_t kMaxExpansion = 100;
constexpr std::uint64_t kExpansionAllowance = 2'000'000;
constexpr std::size_t kMaxKeys = 100'000;

bool is_digit(char character) {
  return std::isdigit(static_cast<unsigned char>(character)) != 0;
}

}  // namespace

Document Document::parse(std::string_view bytes, Diagnostics& diagnostics) {
  const std::string text = decode(bytes, diagnostics);
  // yaml-cpp reads most JSON, but not its surrogate pairs, and holds it all in memory as tokens.
  std::optional<Document> json = parse_json(text, diagnostics);
  return json ? std::move(*json) : parse_yaml(text, diagnostics);
}

void DocumentBuilder::null(Position where, Anchor anchor) {
  count(where, 1, 1);
  add(Element{where, 0, 0, Element::Kind::null}, anchor, 1);
}

void DocumentBuilder::scalar(Position where, std::string_view text, Anchor anchor) {
  const std::uint64_t weight = 1 + text.size() / 32;  // an alias of a long text costs more
  count(where, weight, weight);
  add(store(where, text), anchor, weight);
}

void DocumentBuilder::alias(Position where, Anchor anchor) {
  const std::optional<Anchored> target = anchor < anchors_.size() ? anchors_[anchor] : std::nullopt;
  if (!target) {
    diagnostics_.fatal(where, "this alias stands inside its own anchor",
                       "Refer to something that has ended before this line.");
  }
  count(where, 1, target->expanded);
  pending_.push_back(target->element);
  pending_.back().position = where;
}

void DocumentBuilder::open(Position where, Element::Kind kind, Anchor anchor) {
  if (open_.size() == kMaxNesting) {
    diagnostics_.fatal(where, fmt::format("nested deeper than the limit of {}", kMaxNesting),
                       "Flatten the structure.");
  }
  open_.push_back({Element{where, 0, 0, kind}, anchor, pending_.size(), expanded_});
  count(where, 1, 1);
}

void DocumentBuilder::close() {
  auto [element, anchor, first_child, expanded_before] = open_.back();
  open_.pop_back();
  element.first = document_.elements_.size();
  if (element.kind == Element::Kind::mapping) {
    collect_entries(first_child);
    store_distinct_entries();
  } else {
    std::copy(pending_.begin() + first_child, pending_.end(),
              std::back_inserter(document_.elements_));
  }
  element.size = document_.elements_.size() - element.first;
  pending_.resize(first_child);
  add(element, anchor, expanded_ - expanded_before);
}

Document DocumentBuilder::finish() {
  for (const Element& root : pending_) {
    if (root.kind != Element::Kind::null && document_.root_.kind != Element::Kind::null) {
      diagnostics_.fatal(root.position, "a second YAML document starts here",
                         "Remove the '---' before it, or whatever follows the first document.");
    }
    document_.root_ = root.kind == Element::Kind::null ? document_.root_ : root;
  }
  return std::move(document_);
}

Element DocumentBuilder::store(Position where, std::string_view text) {
  if (document_.texts_.size() + text.size() > 4 * kMaxFileBytes - 1) {
    diagnostics_.fatal(where, "aliases make the file too long", "Use fewer of them as keys.");
  }
  const Element element{where, static_cast<std::uint32_t>(document_.texts_.size()),
                        static_cast<std::uint32_t>(text.size()), Element::Kind::scalar};
  document_.texts_ += text;
  return element;
}

void DocumentBuilder::count(Position where, std::uint64_t written, std::uint64_t expanded) {
  written_ += written;
  expanded_ += expanded;
  if (expanded_ > kExpansionAllowance + written_ * kMaxExpansion) {
    diagnostics_.fatal(
        where, fmt::format("aliases expand the file beyond the limit of {} times", kMaxExpansion),
        "Use fewer aliases inside anchors, or write the values out.");
  }
  if (expanded_ > kMaxElements) {
    diagnostics_.fatal(
        where,
        fmt::format("the file holds more than the limit of {} keys and values", kMaxElements),
        "Split the work among several routers.");
  }
}

void DocumentBuilder::add(const Element& element, Anchor anchor, std::uint64_t expanded) {
  pending_.push_back(element);
  if (anchor != 0) {
    anchors_.resize(std::max(anchors_.size(), anchor + 1));
    anchors_[anchor] = Anchored{element, expanded};
  }
}

void DocumentBuilder::collect_entries(std::size_t first_child) {
  entries_.clear();
  for (std::size_t at = first_child; at + 1 < pending_.size(); at += 2) {
    const Element& key = pending_[at];
    const Element& value = pending_[at + 1];
    if (entries_.size() > kMaxKeys) {
      diagnostics_.fatal(key.position,
                         fmt::format("a mapping has more than the limit of {} keys", kMaxKeys),
                         "Start each item of a list with '- '.");
    }
    if (key.kind != Element::Kind::scalar) {
      diagnostics_.error(key.position, "a key is missing here, or is not a word",
                         "Write 'key: value'. Put quotes around a value that holds ':' or ','.");
    } else if (document_.text(key) == "<<") {
      const bool several = value.kind == Element::Kind::list;
      for (std::size_t index = 0; index < (several ? value.size : 1U); ++index) {
        merge(several ? document_.child(value, index) : value, key.position);
      }
    } else if (!rejoin_number(key, value)) {
      const std::string name = lowercase(trimmed(document_.text(key)));
      entries_.push_back({name == document_.text(key) ? key : store(key.position, name), value});
    }
  }
}

/// YAML reads `{rate: 1,5mbit}` as a rate of 1 and a key `5mbit`. Putting the two together again
/// lets the value's reader name the comma as the cause.
bool DocumentBuilder::rejoin_number(const Element& key, const Element& value) {
  if (value.kind != Element::Kind::null || entries_.empty() || key.size == 0 ||
      !is_digit(document_.text(key).front())) {
    return false;
  }
  Element& before = entries_.back().value;
  if (before.kind != Element::Kind::scalar || before.position.line != key.position.line ||
      before.size == 0 || before.size > 64 || !is_digit(document_.text(before).back()) ||
      document_.text(entries_.back().key) == "name") {
    return false;
  }
  before =
      store(before.position, fmt::format("{},{}", document_.text(before), document_.text(key)));
  return true;
}

void DocumentBuilder::merge(const Element& source, Position where) {
  if (source.kind != Element::Kind::mapping) {
    diagnostics_.error(where, "only mappings can be merged with '<<'",
                       "Write '<<: *name', where '&name' marks a mapping.");
    return;
  }
  for (std::size_t at = 0; at < source.size; at += 2) {
    entries_.push_back({document_.child(source, at), document_.child(source, at + 1), true});
  }
}

/// A mapping's own key wins over a merged one, and an earlier merged one over a later.
void DocumentBuilder::store_distinct_entries() {
  std::stable_sort(entries_.begin(), entries_.end(), [this](const Entry& a, const Entry& b) {
    return std::pair(document_.text(a.key), a.merged) < std::pair(document_.text(b.key), b.merged);
  });
  const Entry* kept = nullptr;
  for (const Entry& entry : entries_) {
    if (kept == nullptr || document_.text(kept->key) != document_.text(entry.key)) {
      kept = &entry;
      document_.elements_.push_back(entry.key);
      document_.elements_.push_back(entry.value);
    } else if (!entry.merged) {
      diagnostics_.error(entry.key.position,
                         fmt::format("duplicate key {}: it is already on line {}",
                                     quote(document_.text(entry.key)), kept->key.position.line),
                         "Keep one of the two. If a new item starts here, put '- ' before it.");
    }
  }
}

}  // namespace fairway::config
