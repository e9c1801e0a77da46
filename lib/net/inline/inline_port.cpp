#include "net/inline/inline_port.hpp"

#include <algorithm>

#include "net/route/policy.hpp"

namespace fairway::net {
namespace {

ClassifierSpec rules_without_ip(const ClassifierSpec& all) {
  ClassifierSpec some{{}, all.default_leaf};
  std::ranges::copy_if(all.rules, std::back_inserter(some.rules), ignores_ip);
  return some;
}

}  // namespace

InlinePort::InlinePort(const RouterSpec& spec, PortId from)
    : to(spec.interfaces[from].partner.value_or(from)),
      longest_frame(spec.interfaces[to].mtu + ethernet::kSize + kInlineTagRoom),
      from_(from),
      without_ip_(rules_without_ip(spec.interfaces[to].classifier)) {}

}  // namespace fairway::net
