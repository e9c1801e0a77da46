#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "config/addresses.hpp"
#include "config/egress/egress.hpp"
#include "config/host.hpp"
#include "config/inline.hpp"
#include "config/peering.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 13> kPortKeys{
    "name",         "device",         "addresses",      "mac",  "mtu",
    "egress",       "rx_descriptors", "tx_descriptors", "peer", "vlans",
    "flow_control", "host_interface", "pass_carrier"};
constexpr std::array<std::string_view, 3> kVlanKeys{"id", "addresses", "mtu"};
/// RFC 791, section 3.1, and RFC 8200, section 5.
constexpr std::uint16_t kMinMtu = 576;
constexpr std::uint16_t kMinIpv6Mtu = 1280;
constexpr std::uint16_t kEthernetHeader = 14;
constexpr std::uint16_t kMinDescriptors = 64;
constexpr std::uint16_t kMaxDescriptors = 32'768;
constexpr std::size_t kMaxAddresses = 1024;
/// On all of a file's sub-interfaces.
constexpr std::size_t kMaxVlanAddresses = 32'768;

/// `reserved` is the part of the MTU that IP packets cannot use.
void check_ipv6_mtu(const Field& field, std::span<const net::Prefix> addresses, std::uint16_t mtu,
                    std::uint16_t reserved) {
  if (mtu < kMinIpv6Mtu + reserved &&
      std::any_of(addresses.begin(), addresses.end(), [](const net::Prefix& prefix) {
        return prefix.address.family == net::Family::ipv6;
      })) {
    field.refuse(fmt::format("is below the {} that IPv6 needs", kMinIpv6Mtu + reserved),
                 "Raise it, or remove the port's IPv6 addresses.");
  }
}

class PortsReader {
 public:
  PortsReader(const Field& list, const LinkRates& rates, Loaded& loaded)
      : list_(list), rates_(rates), loaded_(loaded), config_(loaded.config) {}

  bool read(const Field& inline_pairs) {
    const std::size_t count = list_.size_at_least_one();
    if (count > net::kMaxPorts) {
      list_.diagnostics().fatal(
          list_[net::kMaxPorts].position(),
          fmt::format("there are more than the limit of {} ports", net::kMaxPorts),
          "Split them among several routers.");
    }
    // A rule may name a later port.
    for (std::size_t id = 0; id < count; ++id) {
      read_name(list_[id].find("name"));
    }
    partners_ = read_inline_pairs(inline_pairs, names_);
    for (std::size_t id = 0; id < count; ++id) {
      read_port(Mapping(list_[id], "a port", kPortKeys), id);
    }
    read_host_interfaces(list_, config_);
    return addresses_known_ && count != 0;
  }

 private:
  struct Owner {
    LinkId link;
    Position position;
  };

  void refuse_as_taken(const Field& field, std::size_t other, std::string_view remedy) const {
    field.refuse(fmt::format("is taken by the port on line {}", list_[other].position().line),
                 remedy);
  }

  void read_name(const Field& field) {
    const std::string_view name = field.text().value_or("");
    const auto other = std::find(names_.begin(), names_.end(), name);
    if (!name.empty() && other != names_.end()) {
      refuse_as_taken(field, other - names_.begin(), "Give each port its own name.");
    }
    names_.push_back(name);
  }

  Device read_device(const Field& field) const {
    const std::optional<Device> device = field.parse(parse_device);
    for (std::size_t other = 0; device && other < config_.ports.size(); ++other) {
      if (same_device(*device, config_.ports[other].device)) {
        refuse_as_taken(field, other, "Give each port its own device.");
      }
    }
    return device.value_or(Device{});
  }

  void read_port(const Mapping& fields, PortId id) {
    Port port;
    net::InterfaceSpec interface;
    interface.name = fields.required("name", "wan") ? names_[id] : "";
    port.device = read_device(fields.required("device", "af_packet:eth0"));
    port.rx_descriptors = fields["rx_descriptors"].integer(kMinDescriptors, kMaxDescriptors);
    port.tx_descriptors = fields["tx_descriptors"].integer(kMinDescriptors, kMaxDescriptors);
    port.flow_control = fields["flow_control"].boolean();
    interface.mac = fields["mac"].parse(parse_mac);
    interface.mtu = fields["mtu"].integer(kMinMtu, net::kMaxMtu).value_or(interface.mtu);
    interface.addresses = read_addresses(fields["addresses"], {id, 0});
    interface.partner = partners_[id];
    port.pass_carrier = fields["pass_carrier"].boolean().value_or(false);
    if (port.pass_carrier && !interface.partner) {
      fields["pass_carrier"].error("only an inline port has a partner to pass its carrier to",
                                   "Remove 'pass_carrier', or put the port in 'inline'.");
    }
    interface.vlans = read_vlans(fields, id, interface.mtu);
    addresses_known_ =
        addresses_known_ && fields && !fields.misspelt("addresses") && !fields.misspelt("vlans");
    port.peer = read_peer(fields["peer"]);
    interface.peer = port.peer.has_value();
    loaded_.sources.emplace_back();
    if (fields["egress"]) {
      port.egress = read_shaping(fields["egress"], interface);
    }
    check_ipv6_mtu(fields["mtu"], interface.addresses, interface.mtu,
                   interface.mtu - interface.ip_mtu());
    config_.ports.push_back(std::move(port));
    if (config_.router.interfaces.emplace_back(std::move(interface)).partner) {
      check_inline_port(fields, config_);
    } else if (config_.ports.back().peer && fields["vlans"].size() != 0) {
      fields["vlans"].error("a peer port cannot have 'vlans'",
                            "Remove them: the frames between two routers are untagged.");
    }
  }

  std::vector<net::VlanSpec> read_vlans(const Mapping& port_fields, PortId port,
                                        std::uint16_t port_mtu) {
    const Field list = port_fields["vlans"];
    std::map<net::VlanId, Position> seen;
    std::vector<net::VlanSpec> vlans;
    for (std::size_t index = 0; index < list.size(); ++index) {
      const Mapping fields(list[index], "a VLAN", kVlanKeys);
      const Field id = fields.required("id", "10");
      net::VlanSpec vlan;
      vlan.id = id.integer(1, net::kMaxVlan).value_or(0);
      const Field addresses =
          fields ? fields.required("addresses", "[192.0.2.1/24]") : fields["addresses"];
      vlan_addresses_ += addresses.size_at_least_one();
      if (vlan_addresses_ > kMaxVlanAddresses) {
        list.diagnostics().fatal(
            addresses.position(),
            fmt::format("the VLANs have more than the limit of {} addresses", kMaxVlanAddresses),
            "Split them among several routers.");
      }
      vlan.addresses = read_addresses(addresses, {port, vlan.id});
      vlan.mtu = fields["mtu"].integer(kMinMtu, net::kMaxMtu);
      if (vlan.mtu > port_mtu) {
        fields["mtu"].refuse(fmt::format("is above the port's MTU of {}", port_mtu),
                             "Lower it, or raise the port's 'mtu'.");
      }
      check_ipv6_mtu(vlan.mtu ? fields["mtu"] : port_fields["mtu"], vlan.addresses,
                     vlan.mtu.value_or(port_mtu), 0);
      addresses_known_ = addresses_known_ && vlan.id != 0 && addresses;
      if (const auto [first, fresh] = seen.emplace(vlan.id, id.position());
          !fresh && vlan.id != 0) {
        id.refuse(fmt::format("repeats the VLAN on line {}", first->second.line),
                  "List each VLAN of a port once, with all of its addresses.");
      }
      vlans.push_back(std::move(vlan));
    }
    std::ranges::sort(vlans, {}, &net::VlanSpec::id);
    return vlans;
  }

  /// Also tells the interface what the IP layer must do for this egress.
  sched::EgressSpec read_shaping(const Field& field, net::InterfaceSpec& interface) {
    const auto max_frame =
        static_cast<std::uint16_t>(interface.mtu + kEthernetHeader + interface.tag_room());
    const auto rate = rates_.find(interface.name);
    Egress egress = read_egress(
        field,
        {.max_frame = max_frame,
         .port_names = names_,
         .to_peer = interface.peer,
         .link_rate = rate != rates_.end() ? std::optional(rate->second) : std::nullopt},
        loaded_.usage);
    loaded_.sources.back() = std::move(egress.sources);
    interface.classifier = std::move(egress.classifier);
    interface.regime = egress.spec.regime();
    interface.flows_by = egress.spec.flows_by;
    interface.link_rate = egress.spec.rate;
    for (const sched::ClassSpec& spec : egress.spec.classes) {
      interface.hashes_flows |= spec.queue.kind == sched::QueueKind::fq_codel;
      if (interface.regime != Regime::none) {
        interface.class_codes.push_back(spec.leaf ? class_code(spec.name) : 0);
      }
    }
    return std::move(egress.spec);
  }

  std::vector<net::Prefix> read_addresses(const Field& list, LinkId link) {
    if (list.size() > kMaxAddresses) {
      list.diagnostics().fatal(
          list.position(),
          fmt::format("a port has more than the limit of {} addresses", kMaxAddresses),
          "Reach the other networks by routes.");
    }
    std::vector<net::Prefix> addresses;
    for (std::size_t index = 0; index < list.size(); ++index) {
      if (const std::optional<net::Prefix> prefix = list[index].parse(parse_port_address)) {
        claim(list[index], *prefix, link);
        addresses.push_back(*prefix);
      } else {
        addresses_known_ = false;
      }
    }
    return addresses;
  }

  void claim(const Field& field, const net::Prefix& prefix, LinkId link) {
    const Owner owner{link, field.position()};
    const bool link_local = is_link_local(prefix.address);
    const auto [address, fresh] =
        addresses_.emplace(std::pair(prefix.address, link_local ? link : LinkId{}), owner);
    const Owner& first = networks_.emplace(prefix.network(), owner).first->second;
    if (!fresh) {
      field.refuse(fmt::format("repeats the address on line {}", address->second.position.line),
                   "Give each address once.");
    } else if (first.link != link && !link_local) {
      field.refuse(fmt::format("is on the same network as {} (line {})",
                               link_text(first.link, names_), first.position.line),
                   link.vlan == 0 && first.link.vlan == 0 ? "Give each port its own network."
                                                          : "Give each VLAN its own network.");
    }
  }

  Field list_;
  const LinkRates& rates_;
  Loaded& loaded_;
  Config& config_;
  std::vector<std::string_view> names_;
  std::vector<std::optional<PortId>> partners_;
  std::size_t vlan_addresses_ = 0;
  /// With the link for a link-local address, which several links may have.
  std::map<std::pair<net::IpAddress, LinkId>, Owner> addresses_;
  std::map<net::Prefix, Owner> networks_;
  bool addresses_known_ = true;
};

}  // namespace

bool read_ports(const Field& list, const Field& inline_pairs, const LinkRates& rates,
                Loaded& loaded) {
  return PortsReader(list, rates, loaded).read(inline_pairs);
}

}  // namespace fairway::config
