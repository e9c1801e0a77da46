#include "net/inline/inline_port.hpp"

#include <set>

#include "net/route/policy.hpp"

namespace fairway::net {

InlinePort::InlinePort(const RouterSpec& spec, PortId from)
    : to(spec.interfaces[from].partner.value_or(from)),
      longest_frame(spec.interfaces[to].mtu + ethernet::kSize + kInlineTagRoom),
      rate(spec.interfaces[to].inline_rate),
      leaves_(VlanSet().size() + 1, spec.interfaces[to].classifier.default_leaf) {
  std::set<std::uint16_t> unmatched;
  for (std::size_t place = 0; place < leaves_.size(); ++place) {
    unmatched.insert(unmatched.end(), place);
  }
  const std::vector<Range> everything{{0, UINT16_MAX}};
  for (const Rule& rule : spec.interfaces[to].classifier.rules) {
    if (!ignores_ip(rule) || !allows(rule.in_port, from)) {
      continue;
    }
    for (const Range range : rule.vlan.empty() ? everything : rule.vlan) {
      for (auto place = unmatched.lower_bound(range.first);
           place != unmatched.end() && *place <= range.last; place = unmatched.erase(place)) {
        leaves_[*place] = rule.leaf;
      }
    }
  }
}

}  // namespace fairway::net
