#include "config/changes/live_config.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "config/changes/review.hpp"
#include "config/document/convert.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

Loaded load_with(const ConfigFile& file, const KeptChanges& kept, const LinkRates& rates) {
  Diagnostics diagnostics = file.diagnostics();
  if (kept.all().empty()) {
    return load_document(file.document(), diagnostics, rates);
  }
  const Document document = file.with(kept, {}, diagnostics);
  return load_document(document, diagnostics, rates);
}

nlohmann::json curve_json(const sched::ServiceCurve& curve) {
  return {{"m1", exact_text(curve.m1)},
          {"d", fmt::format("{}ns", curve.d.count())},
          {"m2", exact_text(curve.m2)}};
}

/// Spells out a class that was fitted to a slower link, so that a file gives the same.
void write_fitted(const sched::ClassSpec& spec, bool fitted, const ConfigFile& file,
                  const std::string& port, KeptChanges& kept) {
  const KeptChange* const earlier = kept.find(port, spec.name);
  KeptChange change = earlier != nullptr ? *earlier : KeptChange{};
  nlohmann::json keys = nlohmann::json::parse(change.keys);
  const auto has = [&](const char* key) {
    return keys.contains(key)
               ? !keys[key].is_null()
               : !change.added &&
                     file.document().find(*file.find(port, spec.name)->keys, key) != nullptr;
  };
  if (fitted && has("rt")) {
    keys["rt"] = curve_json(spec.real_time.value_or(sched::ServiceCurve::linear(spec.rate)));
  } else if (fitted) {
    keys["rate"] = exact_text(spec.rate);
  }
  if (fitted && spec.delay) {
    keys["delay"] = fmt::format("{}ns", spec.delay->count());
  }
  if (spec.link_share && (has("ls") || (!spec.leaf && spec.delay && !has("share")))) {
    keys["ls"] = curve_json(*spec.link_share);
  } else if (has("share") || (!spec.leaf && !spec.rate)) {
    keys["share"] = exact_text(spec.share);
  }
  change.keys = keys.dump();
  kept.set({port, spec.name}, std::move(change));
}

}  // namespace

LiveConfig::LiveConfig(std::shared_ptr<const ConfigFile> file, KeptChanges kept, LinkRates rates)
    : file_(std::move(file)),
      kept_(std::move(kept)),
      rates_(std::move(rates)),
      loaded_(load_with(*file_, kept_, rates_)),
      usage_before_(loaded_.usage) {
  kept_.commit();
  for (std::size_t port = 0; port < config().ports.size(); ++port) {
    if (config().ports[port].egress) {
      trees_.try_emplace(port, config(), port, std::move(loaded_.sources[port]));
    }
  }
}

std::string LiveConfig::text() const {
  KeptChanges kept = kept_;
  for (const auto& [port, live] : trees_) {
    const sched::ClassTree& tree = live.tree();
    for (ClassId id = 0; live.has_fitted() && id < tree.end(); ++id) {
      if (tree[id].spec && (live.is_fitted(id) || !tree[id].spec->leaf)) {
        write_fitted(*tree[id].spec, live.is_fitted(id), *file_, live.port_name(), kept);
      }
    }
  }
  Diagnostics diagnostics(file_->path());
  const std::string text = to_file_text(file_->with(kept, rates_, diagnostics));
  constexpr const char* kNote =
      "# This has the rates that `fairway rate` has set, and what follows from them. A reload ends "
      "those.\n";
  return rates_.empty() || text.starts_with('{') ? text : kNote + text;
}

LiveTree& LiveConfig::stage_on(const std::string& port, const std::string& origin) {
  std::vector<std::string_view> shaped;
  for (auto& [id, tree] : trees_) {
    if (tree.port_name() == port) {
      staged_.insert(id);
      return tree;
    }
    shaped.emplace_back(tree.port_name());
  }
  throw InputError(printable(fmt::format(
      "{}no port with an `egress` is named {}. {}", origin.empty() ? "" : origin + ": error: ",
      quote(port), shaped.empty() ? "Give the port one, and reload." : suggestion(port, shaped))));
}

void LiveConfig::stage(std::span<const ClassChange> changes) {
  for (const ClassChange& change : changes) {
    stage_on(change.port, change.origin).stage(change, *file_, kept_);
  }
}

void LiveConfig::stage_rate(const std::string& port, Rate rate) {
  stage_on(port, "").stage_rate(rate);
  rates_before_ = rates_;
  rates_[port] = rate;
}

std::optional<LiveConfig::Reviewed> LiveConfig::review() {
  std::vector<std::string_view> names;
  for (const net::InterfaceSpec& port : config().router.interfaces) {
    names.emplace_back(port.name);
  }
  Diagnostics diagnostics(file_->path());
  Reviewed reviewed;
  try {
    for (const PortId port : staged_) {
      LiveTree& live = trees_.at(port);
      Review review(live, {*file_, kept_, names, loaded_.usage, diagnostics});
      net::ClassifierEdit edit;
      if (rates_before_) {
        // Other ports' headroom may follow a peer port's rate.
        require_local(!config().ports[port].peer);
        review.rate();
      } else {
        edit = review.classes(rates_.contains(live.port_name()));
      }
      reviewed.ports.push_back({port, live.tree(), std::move(edit)});
    }
  } catch (const NeedsWhole&) {
    return std::nullopt;
  }
  reviewed.warnings = diagnostics.warnings();
  return reviewed;
}

std::unique_ptr<LiveConfig> LiveConfig::read_whole() const {
  // What is kept must also fit the file's own rates, which a restart brings back.
  if (kept_.has_uncommitted() && !rates_.empty()) {
    load_with(*file_, kept_, {});
  }
  return std::make_unique<LiveConfig>(file_, kept_, rates_);
}

std::vector<Change> LiveConfig::list_changes() const {
  std::vector<Change> changes;
  for (const PortId port : staged_) {
    std::ranges::move(trees_.at(port).list_changes(config()), std::back_inserter(changes));
  }
  return changes;
}

void LiveConfig::commit() {
  for (const PortId port : std::exchange(staged_, {})) {
    trees_.at(port).commit();
    unwritten_.insert(port);
  }
  kept_.commit();
  rates_before_.reset();
  usage_before_ = loaded_.usage;
}

void LiveConfig::roll_back() {
  for (const PortId port : std::exchange(staged_, {})) {
    trees_.at(port).roll_back();
  }
  kept_.roll_back();
  rates_ = std::exchange(rates_before_, std::nullopt).value_or(rates_);
  loaded_.usage = usage_before_;
}

void LiveConfig::recycle_ids() {
  for (auto& [port, tree] : trees_) {
    tree.recycle_ids();
  }
}

std::map<PortId, std::vector<ClassId>> LiveConfig::write_back() {
  std::map<PortId, std::vector<ClassId>> ids;
  for (const PortId port : std::exchange(unwritten_, {})) {
    ids[port] = trees_.at(port).write_back(loaded_.config);
  }
  return ids;
}

}  // namespace fairway::config
