#include "import/tc/cake.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace fairway::import::tc {
namespace {

using sched::Framing;

constexpr int kEthernetHeader = 14;

struct LinkKeyword {
  std::string_view name;
  Sizing sizing;
};

constexpr auto kLinkKeywords = std::to_array<LinkKeyword>({
    {"ethernet", {38, 84}},
    {"docsis", {18, 64}},
    {"pppoe-ptm", {30, 0, Framing::ptm}},
    {"bridged-ptm", {22, 0, Framing::ptm}},
    {"conservative", {48, 0, Framing::atm}},
    {"pppoa-vcmux", {10, 0, Framing::atm}},
    {"pppoa-llc", {14, 0, Framing::atm}},
    {"pppoe-vcmux", {32, 0, Framing::atm}},
    {"pppoe-llcsnap", {40, 0, Framing::atm}},
    {"bridged-vcmux", {24, 0, Framing::atm}},
    {"bridged-llcsnap", {32, 0, Framing::atm}},
    {"ipoa-vcmux", {8, 0, Framing::atm}},
    {"ipoa-llcsnap", {16, 0, Framing::atm}},
});

/// Takes one word of cake's overhead, if one comes next.
struct CakeFraming {
  Sizing sizing;
  bool given = false;
  bool raw = false;

  bool read(Words& words) {
    const std::string_view word = words.peek();
    if (const auto* const link = std::ranges::find(kLinkKeywords, word, &LinkKeyword::name);
        link != kLinkKeywords.end()) {
      words.next();
      sizing = {link->sizing.overhead,
                link->sizing.minimum != 0 ? link->sizing.minimum : sizing.minimum,
                link->sizing.framing};
      given = true;
    } else if (words.accept_any({"ether-vlan"})) {
      sizing.overhead = std::min(sizing.overhead + 4, 0xffff);
      given = true;
    } else if (words.accept_any({"atm", "ptm", "noatm"})) {
      sizing.framing = word == "atm" ? Framing::atm : word == "ptm" ? Framing::ptm : Framing::none;
    } else if (words.accept_any({"raw"})) {
      sizing = {0, sizing.minimum};
      raw = true;
    } else {
      given |= word == "overhead";
      return sizing.read(words);
    }
    return true;
  }
};

}  // namespace

Cake take_cake_settings(Entry& qdisc, Notes& notes) {
  Cake cake;
  CakeFraming framing;
  Command rest;
  for (Words words = qdisc.words(notes); !words.done();) {
    const std::string_view word = words.peek();
    if (words.accept_any({"besteffort", "diffserv3", "diffserv4"})) {
      cake.tins = word == "besteffort" ? 1 : word.back() - '0';
    } else if (words.accept_any({"diffserv8", "precedence"})) {
      cake.tins = 1;
      words.omit("cake's eight tins", fmt::format("the tins of {} become one queue", word),
                 "Those of diffserv3 and diffserv4 are carried over.");
    } else if (word == "rtt" && words.rest().size() > 1 && words.rest()[1] == "100ms") {
      words.next();
      words.next();
    } else if (!framing.read(words) && !words.accept_any({"nonat", "nowash", "no-ack-filter",
                                                          "split-gso", "egress", "internet"})) {
      rest.emplace_back(words.next());
    }
  }
  qdisc.options = std::move(rest);
  cake.sizing = framing.sizing;
  // Unless it is raw, cake counts from the IP header.
  if (framing.given && !framing.raw) {
    cake.sizing.overhead -= kEthernetHeader;
  }
  return cake;
}

void split_into_tins(int tins, PortPlan& port) {
  if (tins == 1) {
    return;
  }
  Node& parent = port.classes.front();
  const Node leaf = parent;
  const Rate whole = leaf.ceiling ? std::min(leaf.ceiling->m2, port.rate) : port.rate;
  parent.name = "cake";
  parent.queue.clear();
  parent.limit.clear();
  parent.hosts = Hosts::none;
  // A tin goes first up to its part of the bandwidth, and beyond that the part is its weight.
  const auto add = [&](std::string_view name, std::uint64_t divisor, std::string_view dscps) {
    Node& tin = parent.children.emplace_back(leaf);
    tin.name = name;
    tin.ceiling.reset();
    tin.share = Curve::line(std::max(Rate{whole.bits_per_second / divisor}, kMinRate));
    if (!dscps.empty()) {
      tin.guarantee = tin.share;
      tin.rules = {fmt::format("{{dscp: [{}]}}", dscps)};
    }
  };
  add("voice", 4, tins == 4 ? "32, 40, 44, 46, 48, 56" : "4, 44, 46, 48, 56");
  if (tins == 4) {
    add("video", 2, "4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38");
  }
  add("bulk", 16, "1, 8");
  add(port.default_leaf, 1, "");
}

}  // namespace fairway::import::tc
