#include "config/changes/rule_index.hpp"

#include <algorithm>

namespace fairway::config {

RuleIndex::RuleIndex(std::span<const net::Rule> rules) {
  std::ptrdiff_t more_sources = 0;
  for (const net::Rule& rule : rules) {
    more_sources += std::ssize(rule.src) - std::ssize(rule.dst);
  }
  by_source_ = more_sources > 0;
}

void RuleIndex::add(ClassId id, std::span<const net::Rule> rules) {
  for (const net::Rule& rule : rules) {
    if ((rule.*key()).empty()) {
      unkeyed_.insert(id);
    }
    for (const net::Prefix& prefix : rule.*key()) {
      count_of(prefix) += keyed_.emplace(prefix, id).second ? 1 : 0;
    }
  }
}

void RuleIndex::remove(ClassId id, std::span<const net::Rule> rules) {
  unkeyed_.erase(id);
  for (const net::Rule& rule : rules) {
    for (const net::Prefix& prefix : rule.*key()) {
      count_of(prefix) -= keyed_.erase({prefix, id});
    }
  }
}

std::vector<ClassId> RuleIndex::overlapping(const net::Prefix& prefix, std::size_t most) const {
  std::vector<ClassId> found(unkeyed_.begin(), unkeyed_.end());
  for (std::uint8_t length = 0; length < prefix.length; ++length) {
    if (lengths_[static_cast<std::size_t>(prefix.address.family)][length] == 0) {
      continue;
    }
    const net::Prefix wider = net::Prefix{prefix.address, length}.network();
    for (auto entry = keyed_.lower_bound({wider, 0});
         entry != keyed_.end() && entry->first == wider; ++entry) {
      found.push_back(entry->second);
    }
  }
  for (auto entry = keyed_.lower_bound({prefix, 0});
       entry != keyed_.end() && prefix.contains(entry->first.address) && found.size() <= most;
       ++entry) {
    found.push_back(entry->second);
  }
  if (found.size() <= most) {
    std::sort(found.begin(), found.end());
    found.erase(std::unique(found.begin(), found.end()), found.end());
  }
  return found;
}

}  // namespace fairway::config
