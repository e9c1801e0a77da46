#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <tuple>
#include <unordered_set>

#include "config/document/quantity.hpp"
#include "import/libreqos/circuits.hpp"
#include "import/libreqos/minimums.hpp"
#include "import/value_set.hpp"

namespace fairway::import {
namespace libreqos {
namespace {

constexpr std::string_view kDefaultLeaf = "default";

/// A site or a circuit in the tree, which both directions have alike.
struct Branch {
  bool is_site;
  std::size_t index;
  /// The shortest prefix at or below it that holds another circuit's.
  int widest = INT32_MAX;
  std::vector<Branch> children = {};
};

class Converter {
 public:
  Converter(Notes& device_notes, Notes& site_notes, const LibreqosOptions& options)
      : options_(options), device_notes_(device_notes), site_notes_(site_notes) {
    std::vector<Device> devices = read_devices(device_notes);
    if (options.keep_first) {
      keep_first_owners(devices, device_notes);
    }
    sites_ = read_network(site_notes);
    circuits_ = gather_circuits(std::move(devices), sites_, device_notes, site_notes);
    const std::vector<Nesting> nestings = find_nestings(circuits_, device_notes);
    build_tree(nestings);
    list_addresses(nestings);
    choose_names();
    std::ranges::for_each(circuits_, [this](const Circuit& circuit) { note_changes(circuit); });
  }

  PortPlan port(Direction way, const InlinePair& pair) {
    const bool down = way == kDownload;
    PortPlan port;
    port.name = down ? "lan" : "wan";
    port.device = down ? pair.lan_device : pair.wan_device;
    port.comment = down ? "faces the subscribers: download" : "faces the Internet: upload";
    port.rate = down ? pair.download : pair.upload;
    port.default_leaf = kDefaultLeaf;
    for (const Branch& branch : top_) {
      port.classes.push_back(node_of(branch, way, port.rate));
    }
    Node& rest = port.classes.emplace_back();
    rest.name = kDefaultLeaf;
    rest.share = Curve::line(std::max(Rate{port.rate.bits_per_second / 100}, kMinRate));
    rest.ceiling = Curve::line(
        options_.unknown_rate.value_or(std::max(Rate{port.rate.bits_per_second / 4}, kMinRate)));
    rest.queue = "fq_codel";
    rest.comment = "addresses of no circuit";
    fit_minimums(port, device_notes_, site_notes_);
    return port;
  }

 private:
  /// The first matching leaf wins, so circuits whose prefixes hold others' go last.
  void build_tree(const std::vector<Nesting>& nestings) {
    std::vector<int> widest(circuits_.size(), INT32_MAX);
    for (const Nesting& nesting : nestings) {
      widest[nesting.outer] = std::min<int>(widest[nesting.outer], nesting.outer_prefix.length);
    }
    std::vector<std::vector<Branch>> below(sites_.size() + 1);
    const auto list_of = [&](std::size_t site) -> std::vector<Branch>& {
      while (site != kNoSite && sites_[site].is_virtual) {
        site = sites_[site].parent;
      }
      return below[std::min(site, sites_.size())];
    };
    const auto ordered = [this](std::vector<Branch> branches) {
      std::ranges::sort(branches, {}, [this](const Branch& branch) {
        const std::string_view site =
            branch.is_site ? sites_[branch.index].name : std::string_view();
        return std::tuple(-branch.widest, !branch.is_site, site, branch.index);
      });
      return branches;
    };
    for (std::size_t index = 0; index < circuits_.size(); ++index) {
      list_of(circuits_[index].site).push_back({false, index, widest[index]});
    }
    // Backwards, because a site is complete only after its children.
    for (std::size_t index = sites_.size(); index-- > 0;) {
      if (keeps(sites_[index], !below[index].empty())) {
        std::vector<Branch> children = ordered(std::move(below[index]));
        const int least = children.back().widest;
        list_of(sites_[index].parent).push_back({true, index, least, std::move(children)});
      }
    }
    top_ = ordered(std::move(below.back()));
  }

  bool keeps(const Site& site, bool has_circuits) {
    if (site.is_virtual) {
      site_notes_.warn(site.line,
                       fmt::format("node {} is virtual, and is left out", config::quote(site.name)),
                       "What is below it moves up, as in LibreQoS.");
    } else if (!has_circuits) {
      site_notes_.warn(
          site.line,
          fmt::format("node {} has no circuit below it, and is left out", config::quote(site.name)),
          "An import will bring it in once it has one.");
    } else if (!site.ceiling[kDownload] || !site.ceiling[kUpload]) {
      site_notes_.warn(
          site.line,
          fmt::format("node {} has no {} bandwidth, so only its parent's limits it",
                      config::quote(site.name), site.ceiling[kDownload] ? "upload" : "download"),
          "Give it downloadBandwidthMbps and uploadBandwidthMbps.");
    }
    return has_circuits;
  }

  void number_leaves(const std::vector<Branch>& branches, std::vector<std::size_t>& places,
                     std::size_t& next) const {
    for (const Branch& branch : branches) {
      if (!branch.is_site) {
        places[branch.index] = next++;
      }
      number_leaves(branch.children, places, next);
    }
  }

  /// Where the tree puts a longer prefix after a shorter one, it is cut out of the shorter.
  void list_addresses(const std::vector<Nesting>& nestings) {
    std::vector<std::size_t> places(circuits_.size());
    std::size_t next = 0;
    number_leaves(top_, places, next);
    std::map<std::pair<std::size_t, net::Prefix>, std::vector<Interval>> holes;
    for (const Nesting& nesting : nestings) {
      if (places[nesting.inner] > places[nesting.outer]) {
        holes[{nesting.outer, nesting.outer_prefix}].push_back(addresses_of(nesting.inner_prefix));
      }
    }
    for (std::size_t index = 0; index < circuits_.size(); ++index) {
      std::vector<net::Prefix> prefixes;
      for (const auto& [prefix, line] : circuits_[index].addresses) {
        if (const auto found = holes.find({index, prefix}); found == holes.end()) {
          prefixes.push_back(prefix);
        } else {
          const ValueSet rest = difference({addresses_of(prefix)}, united(found->second));
          std::ranges::copy(prefixes_of(rest, prefix.address.family), std::back_inserter(prefixes));
          device_notes_.warn(line,
                             fmt::format("{} holds longer prefixes of other circuits, and is "
                                         "written without them",
                                         prefix.text()),
                             "The longest prefix wins, as in LibreQoS.");
        }
      }
      std::sort(prefixes.begin(), prefixes.end());
      prefixes.erase(std::unique(prefixes.begin(), prefixes.end()), prefixes.end());
      std::vector<std::string> texts;
      std::ranges::transform(prefixes, std::back_inserter(texts), prefix_text);
      addresses_.push_back(texts.empty() ? "" : list_text(texts));
    }
  }

  /// Circuits keep their IDs before sites keep their names: reloads and metrics go by them.
  void choose_names() {
    std::unordered_set<std::string> taken{std::string(kDefaultLeaf)};
    const auto claim = [&](std::string& name, std::string_view kind, Line line, Notes& notes) {
      const std::string own = name;
      while (!taken.insert(name).second) {
        name = fmt::format("{} {}", kind, name);
      }
      if (name != own) {
        notes.warn(line,
                   fmt::format("{} {} is named {}", kind, config::quote(own), config::quote(name)),
                   "Another class has its name.");
      }
    };
    for (Circuit& circuit : circuits_) {
      claim(circuit.circuit_id, "circuit", circuit.line, device_notes_);
    }
    for (Site& site : sites_) {
      claim(site.name, "site", site.line, site_notes_);
    }
  }

  void note_changes(const Circuit& circuit) {
    const auto replaced = std::ranges::find_if(circuit.sqm, [](const std::string& sqm) {
      return !sqm.empty() && sqm != "fq_codel" && sqm != "none";
    });
    if (replaced != circuit.sqm.end()) {
      device_notes_.warn(circuit.line,
                         fmt::format("sqm {} of circuit {} becomes fq_codel",
                                     config::quote(*replaced), config::quote(circuit.circuit_id)),
                         "It is the nearest of Fairway's queues.");
    }
    if (!circuit.min[kDownload] || !circuit.min[kUpload]) {
      device_notes_.warn(circuit.line,
                         fmt::format("a minimum of circuit {} is zero, so it has a 'share' alone",
                                     config::quote(circuit.circuit_id)),
                         "Give it a minimum if it is to have a guarantee.");
    }
  }

  [[nodiscard]] Node leaf_of(std::size_t index, Direction way) const {
    const Circuit& circuit = circuits_[index];
    Node node;
    node.name = circuit.circuit_id;
    node.line = circuit.line;
    node.label = circuit.circuit_name;
    // LibreQoS adds to Min a part of what is spare that goes by Max, where a share divides the
    // whole. The two agree when that part is a quarter of Max, and no other circuit is involved.
    node.share = Curve::line(std::clamp(
        circuit.min[way] + Rate{circuit.max[way].bits_per_second / 4}, kMinRate, kMaxRate));
    if (circuit.min[way]) {
      node.guarantee = Curve::line(circuit.min[way]);
    }
    node.ceiling = Curve::line(circuit.max[way]);
    node.queue = circuit.sqm[way] == "none" ? "fifo" : "fq_codel";
    if (!addresses_[index].empty()) {
      node.rules = {fmt::format("{{{}: {}}}", way == kDownload ? "dst" : "src", addresses_[index])};
    }
    return node;
  }

  /// A site's share is spelled out, so that a circuit's new minimum changes no other class.
  [[nodiscard]] Node node_of(const Branch& branch, Direction way, Rate above) const {
    if (!branch.is_site) {
      return leaf_of(branch.index, way);
    }
    const Site& site = sites_[branch.index];
    const Rate most = site.ceiling[way] ? std::min(site.ceiling[way], above) : above;
    Node node;
    node.name = site.name;
    node.line = site.line;
    node.share = Curve::line(most);
    if (site.ceiling[way]) {
      node.ceiling = Curve::line(site.ceiling[way]);
    }
    for (const Branch& child : branch.children) {
      node.children.push_back(node_of(child, way, most));
    }
    return node;
  }

  LibreqosOptions options_;
  Notes& device_notes_;
  Notes& site_notes_;
  std::vector<Site> sites_;
  std::vector<Circuit> circuits_;
  std::vector<Branch> top_;
  /// For each circuit, in YAML.
  std::vector<std::string> addresses_;
};

}  // namespace
}  // namespace libreqos

Imported from_libreqos(const SourceFile& devices, const SourceFile& network, const InlinePair& pair,
                       const LibreqosOptions& options) {
  Notes device_notes(devices);
  Notes site_notes(network);
  libreqos::Converter converter(device_notes, site_notes, options);
  std::vector<PortPlan> ports;
  ports.push_back(converter.port(libreqos::kDownload, pair));
  ports.push_back(converter.port(libreqos::kUpload, pair));
  Imported imported{
      write_checked("Imported from LibreQoS. Each circuit's class is named by its ID.", ports,
                    "inline: [[lan, wan]]\n"),
      device_notes.take_warnings()};
  std::ranges::move(site_notes.take_warnings(), std::back_inserter(imported.warnings));
  return imported;
}

}  // namespace fairway::import
