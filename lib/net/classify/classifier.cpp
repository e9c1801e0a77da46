#include "net/classify/classifier.hpp"

#include <stdexcept>
#include <tuple>

namespace fairway::net {
namespace {

/// With a copy of a few steps for each, they would still fit the first-level cache.
constexpr std::size_t kManyAddresses = 256;

constexpr std::int64_t kLeastSpareSteps = 1 << 18;
constexpr std::int64_t kSpareStepsPerRule = 16;

bool asks_length_or_flags(const Rule& rule) {
  return !rule.length.empty() || !rule.tcp_flags.empty();
}

int shortest(std::span<const Prefix> prefixes) {
  const auto by_length = [](const Prefix& a, const Prefix& b) { return a.length < b.length; };
  return prefixes.empty() ? 0
                          : std::min_element(prefixes.begin(), prefixes.end(), by_length)->length;
}

/// Rules of one shape seldom overlap without being equal. The first element tells most.
auto shape_of(const Rule& rule) {
  const int fields = (rule.dst.empty() ? 0 : 8) + (rule.src.empty() ? 0 : 4) +
                     (rule.dst_port.empty() ? 0 : 2) + (rule.src_port.empty() ? 0 : 1);
  return std::tuple(fields, shortest(rule.dst), shortest(rule.src));
}

}  // namespace

Classifier::Classifier(const ClassifierSpec& spec)
    : default_leaf_(spec.default_leaf), dscps_(spec.dscps) {
  // In one automaton, the way of each address would end in its own copy of the steps of an earlier
  // rule that names no address, and each of those steps would miss the cache.
  std::vector<std::uint32_t> before_addresses;
  std::vector<std::uint32_t> others;
  std::size_t later_addresses = 0;
  for (std::uint32_t index = spec.rules.size(); index-- > 0;) {
    const std::size_t addresses = spec.rules[index].src.size() + spec.rules[index].dst.size();
    later_addresses += addresses;
    reads_length_or_flags_ |= asks_length_or_flags(spec.rules[index]);
    (addresses == 0 && later_addresses > kManyAddresses ? before_addresses : others)
        .push_back(index);
  }
  for (const std::vector<std::uint32_t>* chosen : {&others, &before_addresses}) {
    if (!chosen->empty()) {
      add(spec.rules, *chosen, Family::ipv4);
      add(spec.rules, *chosen, Family::ipv6);
    }
  }
  spare_steps_ = kLeastSpareSteps + kSpareStepsPerRule * std::ssize(spec.rules);
}

void Classifier::apply(const ClassifierEdit& edit) {
  ++version_;
  for (const auto& [prefix, rules] : edit.regions) {
    std::vector<Automaton>& automata = automata_[static_cast<std::size_t>(prefix.address.family)];
    if (automata.empty()) {
      automata.emplace_back();
    }
    Automaton& largest = *std::ranges::max_element(automata, {}, &Automaton::size);
    spare_steps_ += static_cast<std::int64_t>(largest.size());
    largest.graft(edit.by_source ? offsetof(FlowKey, source) : offsetof(FlowKey, destination),
                  prefix, rules);
    spare_steps_ -= static_cast<std::int64_t>(largest.size());
    if (spare_steps_ < 0 ||
        (!reads_length_or_flags_ && std::ranges::any_of(rules, asks_length_or_flags))) {
      throw std::length_error("the classifier has outgrown its edits");
    }
  }
  for (const auto& [leaf, dscp] : edit.dscps) {
    if (dscp || sets_dscp()) {
      dscps_.resize(edit.ids);
      dscps_[leaf] = dscp;
    }
  }
}

std::uint32_t Classifier::first_rule(const FlowKey& key) const noexcept {
  Automaton::Step first = Automaton::kNoMatch;
  for (const Automaton& automaton : automata_[static_cast<std::size_t>(key.family)]) {
    Automaton::Step verdict = 0;
    automaton.run(std::array{&key}, &verdict);
    first = std::min(first, verdict);
  }
  return Automaton::rule_of(first);
}

void Classifier::add(std::span<const Rule> rules, std::vector<std::uint32_t> chosen,
                     Family family) {
  std::sort(chosen.begin(), chosen.end());
  if (auto automaton = Automaton::build(rules, chosen, family, chosen.size() > 1)) {
    automata_[static_cast<std::size_t>(family)].push_back(std::move(*automaton));
    return;
  }
  // Part them where their shapes differ most, and failing that in the middle.
  const auto shape = [rules](std::uint32_t rule) { return shape_of(rules[rule]); };
  std::stable_sort(chosen.begin(), chosen.end(),
                   [&](std::uint32_t a, std::uint32_t b) { return shape(a) < shape(b); });
  const auto last = shape(chosen.back());
  const bool same_fields = std::get<0>(shape(chosen.front())) == std::get<0>(last);
  auto cut = std::partition_point(chosen.begin(), chosen.end(), [&](std::uint32_t rule) {
    return same_fields ? shape(rule) < last : std::get<0>(shape(rule)) < std::get<0>(last);
  });
  cut = cut == chosen.begin() ? cut + std::ssize(chosen) / 2 : cut;
  add(rules, {chosen.begin(), cut}, family);
  add(rules, {cut, chosen.end()}, family);
}

}  // namespace fairway::net
