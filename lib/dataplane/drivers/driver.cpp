#include "dataplane/drivers/driver.hpp"

#include <fmt/format.h>
#include <rte_dev.h>
#include <rte_ethdev.h>

#include <bit>
#include <bitset>
#include <sstream>

#include "core/error.hpp"
#include "core/text.hpp"
#include "dataplane/runtime/dpdk_log.hpp"

namespace fairway::dataplane {
namespace {

using Kind = config::Device::Kind;

/// A driver may round a queue up to this many descriptors.
constexpr std::uint64_t kLargestMinimumQueue = 2048;

std::vector<std::string> split(const std::string& arguments) {
  std::vector<std::string> components;
  std::istringstream text(arguments);
  for (std::string part; std::getline(text, part, ',');) {
    components.push_back(part);
  }
  return components;
}

std::optional<std::string> value_of(const std::vector<std::string>& arguments,
                                    std::string_view key) {
  for (const std::string& argument : arguments) {
    if (argument.starts_with(fmt::format("{}=", key))) {
      return argument.substr(key.size() + 1);
    }
  }
  return std::nullopt;
}

/// "net_tap0,iface=x" needs the same care as "tap:x".
config::Device recognise(config::Device device) {
  struct Spelling {
    std::string_view driver;
    std::string_view key;
    Kind kind;
  };
  for (const Spelling& spelling :
       {Spelling{"net_af_packet", "iface", Kind::af_packet},
        Spelling{"eth_af_packet", "iface", Kind::af_packet},
        Spelling{"net_af_xdp", "iface", Kind::af_xdp}, Spelling{"net_tap", "iface", Kind::tap}}) {
    const std::optional<std::string> name = value_of(split(device.arguments), spelling.key);
    if (device.kind == Kind::dpdk && device.name.starts_with(spelling.driver) && name) {
      device.kind = spelling.kind;
      device.name = *name;
    }
  }
  return device;
}

}  // namespace

Driver::Driver(DeviceRequest request) : request_(std::move(request)) {
  traits_.name = request_.device.name;
  traits_.arguments = split(request_.device.arguments);
  traits_.rx_queues = request_.rx_cores;
  traits_.shares_heap = !traits_.name.starts_with("net_null");
  traits_.source_waits = traits_.name.starts_with("net_null") || argument("rx_pcap");
  const auto held = [](std::optional<std::uint16_t> descriptors) {
    // mlx5 rounds it up to a power of two as well, and does not tell ethdev.
    return std::bit_ceil(std::max<std::uint64_t>(descriptors.value_or(0), kLargestMinimumQueue)) +
           2 * kBurst;
  };
  traits_.mbufs = request_.rx_cores * held(request_.rx_descriptors) + held(request_.tx_descriptors);
}

std::string Driver::device_string() const {
  return fmt::format("{}{}{}", traits_.name, traits_.arguments.empty() ? "" : ",",
                     fmt::join(traits_.arguments, ","));
}

std::string Driver::about(std::string_view text) const {
  return printable(fmt::format("port {} ({}): {}", request_.port_name, request_.device.text, text));
}

void Driver::fail(std::string_view text) const {
  throw dpdk_failure(about(text));
}

std::optional<std::string> Driver::argument(std::string_view key) const {
  return value_of(traits_.arguments, key);
}

void Driver::default_argument(std::string_view key, const std::string& value) {
  if (!argument(key)) {
    traits_.arguments.push_back(fmt::format("{}={}", key, value));
  }
}

void Driver::make_software(std::string_view driver, std::uint16_t ring_size) {
  traits_.name = fmt::format("{}_port{}", driver, request_.id);
  traits_.software = true;
  traits_.shares_heap = false;
  traits_.rx_queues = 1;
  traits_.mbufs = 0;
  traits_.descriptors =
      request_.rx_descriptors.value_or(request_.tx_descriptors.value_or(ring_size));
  if (request_.tx_descriptors.value_or(traits_.descriptors) != traits_.descriptors ||
      !std::has_single_bit(traits_.descriptors)) {
    throw InputError(
        about("this device has one ring size for both directions, a power of two. "
              "Give `rx_descriptors` alone, such as 2048."));
  }
}

std::uint16_t Driver::attach() {
  std::bitset<RTE_MAX_ETHPORTS> before;
  for (std::uint16_t device = 0; device < RTE_MAX_ETHPORTS; ++device) {
    before[device] = rte_eth_dev_is_valid_port(device) != 0;
  }
  if (rte_dev_probe(device_string().c_str()) == 0) {
    for (std::uint16_t device = 0; device < RTE_MAX_ETHPORTS; ++device) {
      if (!before[device] && rte_eth_dev_is_valid_port(device) != 0) {
        return device;
      }
    }
  }
  fail("DPDK cannot open the device. " + remedy());
}

net::MacAddress Driver::mac(net::MacAddress own) const {
  return request_.mac.value_or(own);
}

int Driver::set_flow_control(std::uint16_t device, bool on) {
  rte_eth_fc_conf settings{};
  const int result = rte_eth_dev_flow_ctrl_get(device, &settings);
  settings.mode = on ? RTE_ETH_FC_FULL : RTE_ETH_FC_NONE;
  return result != 0 ? result : rte_eth_dev_flow_ctrl_set(device, &settings);
}

int Driver::set_link(std::uint16_t device, bool up) {
  return up ? rte_eth_dev_set_link_up(device) : rte_eth_dev_set_link_down(device);
}

bool Driver::carrier(std::uint16_t device) const {
  rte_eth_link link{};
  const int result = rte_eth_link_get_nowait(device, &link);
  return result == -ENOTSUP || (result == 0 && link.link_status == RTE_ETH_LINK_UP);
}

std::string Driver::remedy() const {
  return "Check the device's name and arguments against DPDK's guide to its driver, and that the "
         "driver's package (librte-net-NAME) is installed.";
}

std::unique_ptr<Driver> make_driver(const config::Config& config, PortId id, std::size_t rx_cores) {
  const config::Port& port = config.ports[id];
  const net::InterfaceSpec& interface = config.router.interfaces[id];
  DeviceRequest request{id,
                        recognise(port.device),
                        interface.name,
                        interface.mac,
                        interface.mtu,
                        port.rx_descriptors,
                        port.tx_descriptors,
                        static_cast<std::uint16_t>(rx_cores)};
  request.plain_mbufs = std::ranges::none_of(config.ports, [](const config::Port& each) {
    return value_of(split(each.device.arguments), "mprq_en").value_or("0") != "0";
  });
  request.flow_control = port.flow_control;
  request.shaped = port.egress.has_value();
  request.hosted = interface.hosted();
  if (interface.partner && config.ports[*interface.partner].pass_carrier) {
    request.follows = interface.partner;
  }
  request.inline_room = interface.partner ? net::kInlineTagRoom : 0;
  request.mtu += request.inline_room;
  request.carries_tags = interface.tag_room() != 0;
  switch (request.device.kind) {
    case Kind::pci:
      return make_pci(std::move(request));
    case Kind::af_packet:
      return make_af_packet(std::move(request));
    case Kind::af_xdp:
      return make_af_xdp(std::move(request));
    case Kind::tap:
      return make_tap(std::move(request));
    case Kind::memif:
      return make_memif(std::move(request));
    case Kind::dpdk:
      break;
  }
  return request.device.name.starts_with("net_pcap") ? make_pcap(std::move(request))
                                                     : std::make_unique<Driver>(std::move(request));
}

}  // namespace fairway::dataplane
