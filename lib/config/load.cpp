#include "config/load.hpp"

#include <array>

#include "config/document/source.hpp"
#include "config/peering.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 11> kTopLevelKeys{
    "version", "ports",   "inline",  "routes",     "neighbors", "cores",
    "eal",     "control", "metrics", "regulation", "peering"};

}  // namespace

Loaded load_file(const std::string& path) {
  return load_text(read_file(path), path);
}

Loaded load_text(const std::string& text, const std::string& path, const LinkRates& rates) {
  Diagnostics diagnostics(path);
  const Document document = Document::parse(text, diagnostics);
  const Field root(document, diagnostics);
  check_version(root);
  const Mapping fields(root, "a configuration", kTopLevelKeys);

  Loaded loaded;
  const bool addresses_known =
      read_ports(fields.required("ports", "[{name: wan, device: af_packet:eth0}]"),
                 fields["inline"], rates, loaded.config);
  read_routing(fields, addresses_known, loaded.config.router);
  read_peering(fields, loaded.config);
  read_settings(fields, loaded.config);
  diagnostics.throw_if_errors();
  loaded.warnings = diagnostics.warnings();
  return loaded;
}

}  // namespace fairway::config
