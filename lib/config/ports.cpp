#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "config/addresses.hpp"
#include "config/egress/egress.hpp"
#include "config/peering.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 9> kPortKeys{
    "name",   "device",         "addresses",      "mac", "mtu",
    "egress", "rx_descriptors", "tx_descriptors", "peer"};
/// RFC 791, section 3.1, and RFC 8200, section 5.
constexpr std::uint16_t kMinMtu = 576;
constexpr std::uint16_t kMinIpv6Mtu = 1280;
constexpr std::uint16_t kEthernetHeader = 14;
constexpr std::uint16_t kMinDescriptors = 64;
constexpr std::uint16_t kMaxDescriptors = 32'768;
constexpr std::size_t kMaxAddresses = 1024;

class PortsReader {
 public:
  PortsReader(const Field& list, const LinkRates& rates, Config& config)
      : list_(list), rates_(rates), config_(config) {}

  bool read() {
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
    for (std::size_t id = 0; id < count; ++id) {
      read_port(Mapping(list_[id], "a port", kPortKeys), id);
    }
    return addresses_known_ && count != 0;
  }

 private:
  struct Owner {
    PortId port;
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
    interface.mac = fields["mac"].parse(parse_mac);
    interface.mtu = fields["mtu"].integer(kMinMtu, net::kMaxMtu).value_or(interface.mtu);
    interface.addresses = read_addresses(fields["addresses"], id);
    addresses_known_ = addresses_known_ && fields && !fields.misspelt("addresses");
    port.peer = read_peer(fields["peer"]);
    interface.peer = port.peer.has_value();
    if (fields["egress"]) {
      port.egress = read_shaping(fields["egress"], interface);
    }
    if (interface.ip_mtu() < kMinIpv6Mtu &&
        std::any_of(
            interface.addresses.begin(), interface.addresses.end(),
            [](const net::Prefix& prefix) { return prefix.address.family == net::Family::ipv6; })) {
      fields["mtu"].refuse(fmt::format("is below the {} that IPv6 needs",
                                       kMinIpv6Mtu + interface.mtu - interface.ip_mtu()),
                           "Raise it, or remove the port's IPv6 addresses.");
    }
    config_.ports.push_back(std::move(port));
    config_.router.interfaces.push_back(std::move(interface));
  }

  /// Also tells the interface what the IP layer must do for this egress.
  sched::EgressSpec read_shaping(const Field& field, net::InterfaceSpec& interface) {
    const auto max_frame = static_cast<std::uint16_t>(interface.mtu + kEthernetHeader);
    const auto rate = rates_.find(interface.name);
    Egress egress = read_egress(
        field,
        {.max_frame = max_frame,
         .port_names = names_,
         .to_peer = interface.peer,
         .link_rate = rate != rates_.end() ? std::optional(rate->second) : std::nullopt},
        usage_);
    interface.classifier = std::move(egress.classifier);
    interface.regime = egress.spec.regime();
    for (const sched::ClassSpec& spec : egress.spec.classes) {
      interface.hashes_flows |=
          spec.queue.kind == sched::QueueKind::fq_codel || interface.regime != Regime::none;
      if (interface.regime != Regime::none) {
        interface.class_codes.push_back(spec.leaf ? class_code(spec.name) : 0);
      }
    }
    return std::move(egress.spec);
  }

  std::vector<net::Prefix> read_addresses(const Field& list, PortId port) {
    if (list.size() > kMaxAddresses) {
      list.diagnostics().fatal(
          list.position(),
          fmt::format("a port has more than the limit of {} addresses", kMaxAddresses),
          "Reach the other networks by routes.");
    }
    std::vector<net::Prefix> addresses;
    for (std::size_t index = 0; index < list.size(); ++index) {
      if (const std::optional<net::Prefix> prefix = list[index].parse(parse_port_address)) {
        claim(list[index], *prefix, port);
        addresses.push_back(*prefix);
      } else {
        addresses_known_ = false;
      }
    }
    return addresses;
  }

  void claim(const Field& field, const net::Prefix& prefix, PortId port) {
    const Owner owner{port, field.position()};
    const bool link_local = is_link_local(prefix.address);
    const auto [address, fresh] =
        addresses_.emplace(std::pair(prefix.address, link_local ? port : 0), owner);
    const Owner& first = networks_.emplace(prefix.network(), owner).first->second;
    if (!fresh) {
      field.refuse(fmt::format("repeats the address on line {}", address->second.position.line),
                   "Give each address once.");
    } else if (first.port != port && !link_local) {
      field.refuse(fmt::format("is on the same network as port {} (line {})",
                               quote(names_[first.port]), first.position.line),
                   "Give each port its own network.");
    }
  }

  Field list_;
  const LinkRates& rates_;
  Config& config_;
  std::vector<std::string_view> names_;
  /// With the port for a link-local address, which several links may have.
  std::map<std::pair<net::IpAddress, PortId>, Owner> addresses_;
  std::map<net::Prefix, Owner> networks_;
  Usage usage_;
  bool addresses_known_ = true;
};

}  // namespace

bool read_ports(const Field& list, const LinkRates& rates, Config& config) {
  return PortsReader(list, rates, config).read();
}

}  // namespace fairway::config
