#pragma once

#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "config/changes/kept.hpp"
#include "config/document/builder.hpp"
#include "config/model.hpp"

namespace fairway::config {

/// A configuration file as it was read, over which kept changes are laid.
class ConfigFile {
 public:
  struct Class {
    const Element* keys;
    /// Empty below the link.
    std::string_view parent;
  };
  struct Port {
    const Element* egress = nullptr;
    std::unordered_map<std::string_view, Class> classes;
  };

  /// Throws an `InputError` if it is not well formed. All else here is for a file that loads.
  ConfigFile(std::string path, std::string_view text);
  ConfigFile(const ConfigFile&) = delete;
  ConfigFile& operator=(const ConfigFile&) = delete;

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const Document& document() const { return document_; }
  /// For reading it. They start with the parser's lesser errors.
  [[nodiscard]] Diagnostics diagnostics() const { return diagnostics_; }
  /// Each is null if there is none. A port without an `egress` does not count.
  [[nodiscard]] const Port* find(std::string_view port) const;
  [[nodiscard]] const Class* find(std::string_view port, std::string_view name) const;
  [[nodiscard]] std::vector<std::string_view> children_of(const Class& parent) const;

  /// The file with the changes, and with other rates for some links. Throws an `InputError` if a
  /// class that they add or move has no place in it.
  [[nodiscard]] Document with(const KeptChanges& kept, const LinkRates& rates,
                              Diagnostics& diagnostics) const;
  /// Adds one class's keys to an open mapping, but not the classes below it.
  void add_keys(DocumentBuilder& builder, std::string_view port, std::string_view name,
                const KeptChange* change, Position changed_at) const;
  /// Where messages say that a changed class's keys stand.
  static Position position_of(std::string_view port, std::string_view name,
                              const KeptChange& change, Diagnostics& diagnostics);

 private:
  void add_classes(Port& port, const Element* list, std::string_view parent);

  std::string path_;
  Diagnostics diagnostics_;
  Document document_;
  std::map<std::string_view, Port> ports_;
};

}  // namespace fairway::config
