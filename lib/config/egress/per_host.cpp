#include <fmt/core.h>

#include "config/egress/draft.hpp"
#include "sched/hosts/plan.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 5> kPerHostKeys{"by", "ceil", "ipv4_prefix", "ipv6_prefix",
                                                       "max"};

sched::HostSpec read_host_settings(const Field& field, Rate link) {
  sched::HostSpec hosts;
  if (field.is(Element::Kind::scalar)) {
    hosts.by = static_cast<sched::HostBy>(field.choice(kHostBy).value_or(0));
    return hosts;
  }
  const Mapping fields(field, "a per_host block", kPerHostKeys);
  hosts.by = static_cast<sched::HostBy>(fields.required("by", "dst").choice(kHostBy).value_or(0));
  hosts.ceil = fields["ceil"].rate(kMinRate, link).value_or(Rate{});
  hosts.ipv4_prefix = fields["ipv4_prefix"].integer(0, 32).value_or(hosts.ipv4_prefix);
  hosts.ipv6_prefix = fields["ipv6_prefix"].integer(0, 128).value_or(hosts.ipv6_prefix);
  hosts.max = fields["max"].integer(1, sched::kMaxHosts).value_or(0);
  return hosts;
}

}  // namespace

void read_per_host(const Field& field, sched::ClassSpec& spec, Draft& draft) {
  if (!field) {
    return;
  }
  const sched::HostSpec hosts = read_host_settings(field, draft.spec.rate);
  if (!draft.reads(field)) {
    return;
  }
  spec.per_host = hosts;
  if (spec.delay) {
    draft.warnings.add("delay of hosts", field.position(), [&] {
      return BadValue{
          fmt::format("the hosts of class {} take turns, so its 'delay' bounds no packet's wait",
                      quote(spec.name)),
          "Give the traffic that needs the bound a class without 'per_host'."};
    });
  }
  const bool fitted = draft.stated_hosts <= sched::kMaxHostsOfPort;
  draft.stated_hosts += hosts.max;
  if (fitted && draft.stated_hosts > sched::kMaxHostsOfPort) {
    field.find("max").refuse(
        fmt::format("takes this port above the limit of {} hosts", sched::kMaxHostsOfPort),
        "Lower it, here or in other classes. It counts only the hosts that send at once.");
  }
}

}  // namespace fairway::config
