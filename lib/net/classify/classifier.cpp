#include "net/classify/classifier.hpp"

#include <numeric>
#include <tuple>

namespace fairway::net {
namespace {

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

Classifier::Classifier(const ClassifierSpec& spec) : default_leaf_(spec.default_leaf) {
  std::vector<std::uint32_t> all(spec.rules.size());
  std::iota(all.begin(), all.end(), 0);
  if (!all.empty()) {
    add(spec.rules, all, Family::ipv4);
    add(spec.rules, all, Family::ipv6);
  }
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
