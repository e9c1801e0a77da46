#include "config/document/editor.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/document/source.hpp"
#include "config/egress/egress.hpp"

namespace fairway::config {
namespace {

constexpr std::string_view kEveryEgress = "links.*.egress.";
constexpr std::array<std::string_view, 3> kChangeable{"links", "flows", "duration"};

std::string_view first_step(std::string_view path) {
  return path.substr(0, path.find('.'));
}

std::string_view after(std::string_view path, std::string_view step) {
  return path.substr(std::min(path.size(), step.size() + 1));
}

}  // namespace

void DocumentEditor::set(std::string_view path, const Field& value) {
  std::string full = config::lowercase(config::trimmed(path));
  if (std::ranges::count(config::kEgressKeys, first_step(full)) != 0) {
    full.insert(0, kEveryEgress);
  }
  const bool allowed = std::ranges::count(kChangeable, first_step(full)) != 0 &&
                       std::ranges::count(full, '.') < std::ptrdiff_t{config::kMaxNesting};
  const std::string written = config::quote(path);
  if (const auto root = allowed ? with(document_.root_, full, *value.element_) : std::nullopt) {
    document_.root_ = *root;
  } else {
    value.error(fmt::format("{} names no value that can be changed", written),
                "Write keys and names with dots between them, as in 'buffer.size', "
                "'classes.voice.rate', 'links.L1.latency' or 'flows.*.size'.");
  }
  if (document_.elements_.size() > config::kMaxElements + original_size_) {
    value.diagnostics().fatal(
        value.position(),
        fmt::format("the changes copy more than the limit of {} keys and values",
                    config::kMaxElements),
        "Change many items at once with '*', or write the values into the scenario.");
  }
}

void DocumentEditor::set_all(const Field& values) {
  if (!values.is(Element::Kind::mapping)) {
    if (values.size() != 0) {
      values.refuse("must map keys to values", "Write it as in 'set: {discipline: wfq}'.");
    }
    return;
  }
  for (std::size_t at = 0; at < values.element_->size; at += 2) {
    const std::string path(document_.text(document_.child(*values.element_, at)));
    set(path, values.find(path));
  }
}

void DocumentEditor::set_discipline(std::string_view name) {
  const Element value = add_scalar(name, {});
  document_.root_ = with(document_.root_, std::string(kEveryEgress) + "discipline", value)
                        .value_or(document_.root_);
}

std::optional<Element> DocumentEditor::with(Element parent, std::string_view path, Element value) {
  if (path.empty()) {
    return value;
  }
  if (parent.kind == Element::Kind::list) {
    return with_item(parent, path, value);
  }
  const std::string_view key = first_step(path);
  if (parent.kind == Element::Kind::scalar || key == "*") {
    return std::nullopt;
  }
  std::vector<Element> children = children_of(parent);
  std::size_t at = 0;
  while (at < children.size() && document_.text(children[at]) != key) {
    at += 2;
  }
  if (at == children.size()) {
    if (key == "classes" && key != path) {
      return std::nullopt;
    }
    children.push_back(add_scalar(key, value.position));
    children.push_back(Element{value.position, 0, 0, Element::Kind::null});
  }
  const std::optional<Element> changed = with(children[at + 1], after(path, key), value);
  if (!changed) {
    return std::nullopt;
  }
  children[at + 1] = *changed;
  parent.kind = Element::Kind::mapping;
  return add_collection(parent, children);
}

std::optional<Element> DocumentEditor::with_item(Element list, std::string_view path,
                                                 Element value) {
  std::vector<Element> items = children_of(list);
  bool found = false;
  for (Element& item : items) {
    // A name may hold dots itself.
    const std::string name = first_step(path) == "*" ? "*" : lowercase(name_of(item));
    if (path == name || path.starts_with(name + '.')) {
      const std::optional<Element> changed = with(item, after(path, name), value);
      found = found || changed;
      item = changed.value_or(item);
    }
  }
  return found ? std::optional(add_collection(list, items)) : std::nullopt;
}

std::string_view DocumentEditor::name_of(const Element& item) const {
  for (std::size_t at = 0; item.kind == Element::Kind::mapping && at < item.size; at += 2) {
    const Element& value = document_.child(item, at + 1);
    if (document_.text(document_.child(item, at)) == "name" &&
        value.kind == Element::Kind::scalar) {
      return document_.text(value);
    }
  }
  return {};
}

std::vector<Element> DocumentEditor::children_of(const Element& collection) const {
  if (collection.kind == Element::Kind::null) {
    return {};
  }
  const auto first = document_.elements_.begin() + collection.first;
  return {first, first + collection.size};
}

Element DocumentEditor::add_scalar(std::string_view text, Position where) {
  const auto first = static_cast<std::uint32_t>(document_.texts_.size());
  document_.texts_.append(text);
  return Element{where, first, static_cast<std::uint32_t>(text.size()), Element::Kind::scalar};
}

Element DocumentEditor::add_collection(Element like, const std::vector<Element>& children) {
  like.first = document_.elements_.size();
  like.size = children.size();
  document_.elements_.insert(document_.elements_.end(), children.begin(), children.end());
  return like;
}

}  // namespace fairway::config
