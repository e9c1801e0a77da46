#include "config/host.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

namespace fairway::config {
namespace {

/// Linux's limit.
constexpr std::size_t kLongestInterfaceName = 15;

std::string parse_interface_name(std::string_view text) {
  const auto is_plain = [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("-_.").find(letter) != std::string_view::npos;
  };
  if (text.empty() || text.size() > kLongestInterfaceName || text.starts_with('.') ||
      !std::ranges::all_of(text, is_plain) || text == "all" || text == "default") {
    throw BadValue{"is not a name for an interface",
                   "Use 1 to 15 letters, digits, '-', '_' and '.', as in wan0."};
  }
  if (text == "true" || text == "false") {
    throw BadValue{"is not a name for an interface",
                   "Name the tap, as in wan0, or leave the key out to have none."};
  }
  return std::string(text);
}

}  // namespace

void read_host_interfaces(const Field& ports, Config& config) {
  // With the port that has each.
  std::map<std::string, std::size_t> names;
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    if (config.ports[id].device.kind != Device::Kind::memif) {
      names.emplace(config.ports[id].device.name, id);
    }
  }
  for (std::size_t id = 0; id < config.ports.size(); ++id) {
    const Field field = ports[id].find("host_interface");
    net::InterfaceSpec& port = config.router.interfaces[id];
    port.host_interface = field.parse(parse_interface_name).value_or("");
    if (port.hosted() && port.partner) {
      field.error(
          fmt::format("port {} is inline, so it cannot have 'host_interface'", quote(port.name)),
          "Remove it: a wire has no addresses.");
    }
    bool sound = port.hosted();
    port.for_each_link([&](net::VlanId vlan, const std::vector<net::Prefix>& /*addresses*/) {
      if (!sound) {
        return;
      }
      const std::string name = port.host_interface_name(vlan);
      const auto [owner, fresh] = names.emplace(name, id);
      sound = fresh && name.size() <= kLongestInterfaceName;
      if (!fresh) {
        field.error(fmt::format("the interface {} belongs to the port on line {} already",
                                quote(name), ports[owner->second].position().line),
                    "Give 'host_interface' a new name: Fairway makes that interface.");
      } else if (!sound) {
        field.refuse(fmt::format("makes the name {} for a VLAN, which is too long", quote(name)),
                     "Shorten it: Linux takes 15 characters.");
      }
    });
  }
}

void read_kernel_routes(const Field& field, net::RouterSpec& router) {
  constexpr std::uint32_t kMainTable = 254;
  constexpr std::uint32_t kLocalTable = 255;
  constexpr std::array<std::string_view, 1> kKeys{"table"};
  if (field.is(Element::Kind::mapping)) {
    const Field table = Mapping(field, "'kernel_routes'", kKeys)["table"];
    router.kernel_table = table.integer(1, UINT32_MAX).value_or(kMainTable);
    if (router.kernel_table == kLocalTable) {
      table.refuse("is the kernel's table of its own addresses",
                   "Name another; 254 is the main one.");
    }
  } else if (field.boolean().value_or(false)) {
    router.kernel_table = kMainTable;
  }
  if (router.kernel_table && std::ranges::none_of(router.interfaces, &net::InterfaceSpec::hosted)) {
    field.error("'kernel_routes' takes the routes through host interfaces, and no port has one",
                "Add 'host_interface: NAME' to the ports that those routes use.");
  }
}

}  // namespace fairway::config
