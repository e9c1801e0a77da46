#include <fmt/core.h>

#include <algorithm>
#include <istream>
#include <nlohmann/json.hpp>
#include <streambuf>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "import/libreqos/model.hpp"
#include "import/plan.hpp"

namespace fairway::import::libreqos {
namespace {

using Json = nlohmann::json;

constexpr std::array<std::string_view, 2> kBandwidthKeys{"downloadBandwidthMbps",
                                                         "uploadBandwidthMbps"};
constexpr std::string_view kShape =
    R"(Write {"NAME": {"downloadBandwidthMbps": 100, "uploadBandwidthMbps": 100, "children": {}}}.)";

/// `Document` will not do: it folds the case of keys, and here they are names.
class NetworkReader final : public Json::json_sax_t, public std::streambuf {
 public:
  explicit NetworkReader(Notes& notes) : notes_(notes) {
    counted_ = const_cast<char*>(notes.text().data());
    setg(counted_, counted_, counted_ + notes.text().size());
  }

  std::vector<Site> read() {
    std::istream stream(this);
    Json::sax_parse(stream, static_cast<Json::json_sax_t*>(this));
    notes_.throw_if_errors();
    return std::move(sites_);
  }

 private:
  /// What an open object holds: nodes by name, one node's settings, or nothing of interest.
  enum class Holds : std::uint8_t { nodes, settings, other };
  struct Scope {
    Holds holds;
    std::size_t site;
  };

  bool null() override { return scalar(""); }
  bool boolean(bool value) override { return scalar(value ? "true" : "false"); }
  bool number_integer(std::int64_t value) override { return scalar(std::to_string(value)); }
  bool number_unsigned(std::uint64_t value) override { return scalar(std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) override { return scalar(text); }
  bool string(std::string& text) override { return scalar(text); }
  bool binary(Json::binary_t& /*value*/) override { return false; }
  bool end_array() override { return end_object(); }

  bool end_object() override {
    open_.pop_back();
    return true;
  }

  bool key(std::string& text) override {
    key_ = config::trimmed(text);
    key_line_ = line();
    return true;
  }

  bool parse_error(std::size_t /*at*/, const std::string& /*token*/,
                   const Json::exception& error) override {
    const std::string_view what = error.what();
    notes_.fatal(line(), fmt::format("this is not JSON:{}", what.substr(what.find(':') + 1, 200)),
                 "Mend the file. For a network without sites, it holds just {}.");
  }

  bool start_array(std::size_t /*size*/) override {
    expect_no_node();
    const bool children = !open_.empty() && key_ == "children";
    // An empty list of children does no harm, and a node within one has no name.
    open_.push_back(
        {children && open_.back().holds == Holds::settings ? Holds::nodes : Holds::other, kNoSite});
    key_.clear();
    key_line_ = line();
    return true;
  }

  bool start_object(std::size_t /*size*/) override {
    const Scope outer = open_.empty() ? Scope{Holds::other, kNoSite} : open_.back();
    if (open_.empty() || (outer.holds == Holds::settings && key_ == "children")) {
      open_.push_back({Holds::nodes, outer.site});
    } else if (outer.holds == Holds::nodes) {
      add_site(outer.site);
    } else {
      if (outer.holds == Holds::settings) {
        notes_.warn(key_line_,
                    fmt::format("{} in node {} is not read", config::quote(key_),
                                config::quote(sites_[outer.site].name)),
                    "If it holds nodes, they belong under \"children\".");
      }
      open_.push_back({Holds::other, kNoSite});
    }
    return true;
  }

  void add_site(std::size_t parent) {
    if (key_.empty()) {
      notes_.fatal(key_line_, "this node has no name", kShape);
    }
    if (open_.size() / 2 + 1 >= kMaxDepth) {
      notes_.fatal(key_line_,
                   fmt::format("the nodes are nested deeper than the limit of {}", kMaxDepth - 1),
                   "Flatten the network.");
    }
    open_.push_back({Holds::settings, sites_.size()});
    Site& site = sites_.emplace_back();
    site.name = key_;
    site.line = key_line_;
    site.parent = parent;
  }

  void expect_no_node() {
    if (open_.empty() || open_.back().holds == Holds::nodes) {
      notes_.fatal(key_line_,
                   fmt::format("{} is not an object", key_.empty() ? "this" : config::quote(key_)),
                   kShape);
    }
  }

  bool scalar(std::string_view text) {
    expect_no_node();
    if (open_.back().holds == Holds::settings) {
      read_setting(config::trimmed(text), sites_[open_.back().site]);
    }
    return true;
  }

  void read_setting(std::string_view text, Site& site) {
    const std::size_t way = std::ranges::find(kBandwidthKeys, key_) - kBandwidthKeys.begin();
    if (way < kBandwidthKeys.size()) {
      try {
        site.ceiling[way] = text.empty() ? Rate{} : parse_mbps(text);
      } catch (const config::BadValue& bad) {
        notes_.error(key_line_, fmt::format("{} {} {}", key_, config::quote(text), bad.cause),
                     bad.remedy);
      }
    } else if (key_ == "id" || key_ == "name") {
      (key_ == "id" ? site.id : site.alias) = text;
    } else if (key_ == "virtual" || key_ == "type") {
      site.is_virtual |= config::lowercase(text) == (key_ == "type" ? "virtual" : "true");
    } else if (config::lowercase(key_).find("bandwidth") != std::string::npos) {
      notes_.warn(key_line_,
                  fmt::format("{} of node {} is not carried over", config::quote(key_),
                              config::quote(site.name)),
                  "A site has downloadBandwidthMbps and uploadBandwidthMbps as its ceilings, and "
                  "the guarantees of its circuits.");
    }
  }

  /// Of the last character that the parser has read.
  Line line() {
    char* const last = std::max(gptr() - (gptr() == eback() ? 0 : 1), counted_);
    return line_ += std::count(std::exchange(counted_, last), last, '\n');
  }

  Notes& notes_;
  std::vector<Site> sites_;
  std::vector<Scope> open_;
  std::string key_;
  Line key_line_ = 1;
  char* counted_;
  Line line_ = 1;
};

}  // namespace

std::vector<Site> read_network(Notes& notes) {
  return NetworkReader(notes).read();
}

}  // namespace fairway::import::libreqos
