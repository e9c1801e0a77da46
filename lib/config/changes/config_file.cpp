#include "config/changes/config_file.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "config/document/convert.hpp"
#include "config/document/quantity.hpp"

namespace fairway::config {
namespace {

/// As for a `Field`, a single value is a list of one.
template <typename Visit>
void for_each_item(const Document& document, const Element* list, const Visit& visit) {
  if (list != nullptr && list->kind == Element::Kind::mapping) {
    visit(*list);
  }
  for (std::size_t at = 0; list != nullptr && list->kind == Element::Kind::list && at < list->size;
       ++at) {
    visit(document.child(*list, at));
  }
}

std::string_view name_in(const Document& document, const Element& mapping) {
  const Element* const name = document.find(mapping, "name");
  return name != nullptr && name->kind == Element::Kind::scalar ? document.text(*name) : "";
}

/// Copies a mapping's entries, but for those that `skips`.
template <typename Skips>
void copy_entries(DocumentBuilder& builder, const Document& document, const Element& mapping,
                  const Skips& skips) {
  for (std::size_t at = 0; at < mapping.size; at += 2) {
    if (!skips(document.text(document.child(mapping, at)))) {
      copy_into(builder, document, document.child(mapping, at));
      copy_into(builder, document, document.child(mapping, at + 1));
    }
  }
}

class Composer {
 public:
  Composer(const ConfigFile& file, const KeptChanges& kept, const LinkRates& rates,
           Diagnostics& diagnostics)
      : file_(file),
        document_(file.document()),
        kept_(kept),
        rates_(rates),
        diagnostics_(diagnostics),
        builder_(diagnostics) {
    for (const auto& [name, change] : kept.all()) {
      if (change.place && (change.added || file.find(name.first, name.second) != nullptr)) {
        placed_[{name.first, change.place->parent}].emplace(change.place->order, &name);
      }
    }
  }

  Document run() {
    const Element& root = document_.root();
    builder_.open(root.position, Element::Kind::mapping);
    copy_entries(builder_, document_, root,
                 [](std::string_view key) { return key == "ports" || key.starts_with("x-"); });
    const Element* const ports = document_.find(root, "ports");
    builder_.scalar(ports->position, "ports");
    builder_.open(ports->position, Element::Kind::list);
    for_each_item(document_, ports, [this](const Element& port) { add_port(port); });
    builder_.close();
    builder_.close();
    refuse_unplaced();
    diagnostics_.throw_if_errors();
    return builder_.finish();
  }

 private:
  void add_port(const Element& port) {
    port_ = name_in(document_, port);
    builder_.open(port.position, Element::Kind::mapping);
    copy_entries(builder_, document_, port, [](std::string_view key) { return key == "egress"; });
    if (const Element* const egress = document_.find(port, "egress")) {
      const auto rate = rates_.find(std::string(port_));
      builder_.scalar(egress->position, "egress");
      builder_.open(egress->position, Element::Kind::mapping);
      copy_entries(builder_, document_, *egress, [&](std::string_view key) {
        return key == "classes" || (key == "rate" && rate != rates_.end());
      });
      if (rate != rates_.end()) {
        builder_.scalar(egress->position, "rate");
        builder_.scalar(egress->position, exact_text(rate->second));
      }
      add_children("", document_.find(*egress, "classes"), egress->position);
      builder_.close();
    }
    builder_.close();
  }

  void add_children(std::string_view parent, const Element* in_file, Position where) {
    std::vector<std::string_view> names;
    for_each_item(document_, in_file, [&](const Element& item) {
      const std::string_view name = name_in(document_, item);
      if (const KeptChange* change = kept_.find(port_, name);
          change == nullptr || (!change->deleted && !change->place)) {
        names.push_back(name);
      }
    });
    if (const auto placed = placed_.extract({port_, parent})) {
      for (const auto& [order, name] : placed.mapped()) {
        names.push_back(name->second);
      }
    }
    // An empty list in the file stays, since it spares a leaf from having a weight.
    if (names.empty() && (in_file == nullptr || in_file->size != 0)) {
      return;
    }
    builder_.scalar(where, "classes");
    builder_.open(where, Element::Kind::list);
    for (const std::string_view name : names) {
      add_class(name);
    }
    builder_.close();
  }

  void add_class(std::string_view name) {
    const KeptChange* const change = kept_.find(port_, name);
    const ConfigFile::Class* const in_file =
        change != nullptr && change->deleted ? nullptr : file_.find(port_, name);
    const Position changed_at = change != nullptr
                                    ? ConfigFile::position_of(port_, name, *change, diagnostics_)
                                    : Position{};
    const Position where = change != nullptr ? changed_at : in_file->keys->position;
    builder_.open(where, Element::Kind::mapping);
    file_.add_keys(builder_, port_, name, change, changed_at);
    add_children(name, in_file != nullptr ? document_.find(*in_file->keys, "classes") : nullptr,
                 where);
    builder_.close();
  }

  void refuse_unplaced() {
    for (const auto& [parent, children] : placed_) {
      const KeptChanges::Name& first = *children.begin()->second;
      const bool has_port = file_.find(parent.first) != nullptr;
      diagnostics_.error(
          ConfigFile::position_of(first.first, first.second, kept_.all().at(first), diagnostics_),
          has_port
              ? fmt::format("`fairway class` has put it below {}, which is no longer in the tree",
                            quote(parent.second))
              : fmt::format("the file has no port {} with an 'egress'", quote(parent.first)),
          "Put that back in the file. Then move or delete this class, or use `fairway class "
          "reset`.");
    }
  }

  const ConfigFile& file_;
  const Document& document_;
  const KeptChanges& kept_;
  const LinkRates& rates_;
  Diagnostics& diagnostics_;
  DocumentBuilder builder_;
  /// By port and parent, until they have been written: the classes that changes have put there.
  std::map<std::pair<std::string_view, std::string_view>,
           std::multimap<std::uint64_t, const KeptChanges::Name*>>
      placed_;
  std::string_view port_;
};

}  // namespace

ConfigFile::ConfigFile(std::string path, std::string_view text)
    : path_(std::move(path)), diagnostics_(path_), document_(Document::parse(text, diagnostics_)) {
  for_each_item(document_, document_.find(document_.root(), "ports"), [this](const Element& item) {
    if (const Element* const egress = document_.find(item, "egress")) {
      Port& port = ports_[name_in(document_, item)];
      port.egress = egress;
      add_classes(port, document_.find(*egress, "classes"), "");
    }
  });
}

void ConfigFile::add_classes(Port& port, const Element* list, std::string_view parent) {
  for_each_item(document_, list, [&](const Element& item) {
    const std::string_view name = name_in(document_, item);
    if (port.classes.emplace(name, Class{&item, parent}).second) {
      add_classes(port, document_.find(item, "classes"), name);
    }
  });
}

const ConfigFile::Port* ConfigFile::find(std::string_view port) const {
  const auto found = ports_.find(port);
  return found != ports_.end() ? &found->second : nullptr;
}

const ConfigFile::Class* ConfigFile::find(std::string_view port, std::string_view name) const {
  const Port* const its = find(port);
  if (its == nullptr) {
    return nullptr;
  }
  const auto found = its->classes.find(name);
  return found != its->classes.end() ? &found->second : nullptr;
}

std::vector<std::string_view> ConfigFile::children_of(const Class& parent) const {
  std::vector<std::string_view> names;
  for_each_item(document_, document_.find(*parent.keys, "classes"),
                [&](const Element& item) { names.push_back(name_in(document_, item)); });
  return names;
}

Document ConfigFile::with(const KeptChanges& kept, const LinkRates& rates,
                          Diagnostics& diagnostics) const {
  return Composer(*this, kept, rates, diagnostics).run();
}

void ConfigFile::add_keys(DocumentBuilder& builder, std::string_view port, std::string_view name,
                          const KeptChange* change, Position changed_at) const {
  const nlohmann::json keys = change != nullptr ? nlohmann::json::parse(change->keys) : nullptr;
  if (change != nullptr && change->added) {
    builder.scalar(changed_at, "name");
    builder.scalar(changed_at, name);
  } else {
    copy_entries(builder, document_, *find(port, name)->keys, [&](std::string_view key) {
      return key == "classes" || (!keys.is_null() && keys.contains(std::string(key)));
    });
  }
  for (auto item = keys.begin(); item != keys.end(); ++item) {
    if (!item->is_null()) {
      builder.scalar(changed_at, item.key());
      copy_into(builder, *item, changed_at);
    }
  }
}

Position ConfigFile::position_of(std::string_view port, std::string_view name,
                                 const KeptChange& change, Diagnostics& diagnostics) {
  return diagnostics.elsewhere(
      change.origin.empty() ? fmt::format("class {} on {}", name, port) : change.origin,
      !change.origin.empty());
}

}  // namespace fairway::config
