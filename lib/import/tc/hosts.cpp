#include "import/tc/hosts.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace fairway::import::tc {
namespace {

/// The others have no use for a filter, or take it to choose a band.
bool picks_buckets_by_filter(const Entry& qdisc) {
  return qdisc.kind == "sfq" || qdisc.kind == "fq_codel" || qdisc.kind == "fq_pie" ||
         qdisc.kind == "sfb" || qdisc.kind == "cake";
}

Entry* queue_under(const Entry& filter, Device& device) {
  const auto owns = [&](const Entry& qdisc) {
    return picks_buckets_by_filter(qdisc) && qdisc.id != 0 && filter.parent == qdisc.id;
  };
  if (device.root && picks_buckets_by_filter(*device.root) &&
      (filter.parent == 0 || filter.parent == kRoot || owns(*device.root))) {
    return &*device.root;
  }
  const auto found =
      std::ranges::find_if(device.qdiscs, [&](const auto& pair) { return owns(pair.second); });
  return found != device.qdiscs.end() ? &found->second : nullptr;
}

}  // namespace

// The nfct keys are the addresses behind NAT, which are those that Fairway sees.
Hosts hosts_of_filter(const Entry& filter) {
  const auto keyword = std::ranges::find_if(
      filter.options, [](const std::string& word) { return word == "keys" || word == "key"; });
  if (filter.kind != "flow" || filter.verb == Verb::remove || filter.options.end() - keyword < 2 ||
      std::ranges::count(filter.options, "match") != 0) {
    return Hosts::none;
  }
  const std::string& key = keyword[1];
  return key == "src" || key == "nfct-src"   ? Hosts::src
         : key == "dst" || key == "nfct-dst" ? Hosts::dst
                                             : Hosts::none;
}

Device with_hashes_in_queues(Device device) {
  std::vector<Entry> others;
  for (Entry& filter : device.filters) {
    const bool matters = filter.kind == "flow" || filter.verb == Verb::remove;
    Entry* const queue = matters ? queue_under(filter, device) : nullptr;
    const Hosts hosts = hosts_of_filter(filter);
    // tc shows a heading above each filter.
    const bool heading = filter.shown() && filter.options.empty();
    if (queue == nullptr || (hosts == Hosts::none && filter.verb != Verb::remove && !heading)) {
      others.push_back(std::move(filter));
    } else if (!heading) {
      queue->hosts = hosts;
    }
  }
  device.filters = std::move(others);
  return device;
}

void choose_one_address(std::vector<Node>& nodes, Hosts local, Notes& notes) {
  for (Node& node : nodes) {
    choose_one_address(node.children, local, notes);
    if (node.hosts == Hosts::both) {
      node.hosts = local;
      notes.warn_once(
          node.line,
          fmt::format("cake is fair to the hosts at both ends, and per_host only to those by {}",
                      local == Hosts::src ? "src" : "dst"),
          "If your own hosts are at the other end, change 'by'.");
    }
  }
}

}  // namespace fairway::import::tc
