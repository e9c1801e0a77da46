#include <fmt/core.h>
#include <net/if.h>
#include <sys/un.h>

#include <algorithm>
#include <array>

#include "config/document/source.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

using Kind = Device::Kind;

constexpr std::array<std::string_view, 4> kSchemes{"af_packet", "af_xdp", "tap", "memif"};
constexpr std::array kSchemeKinds{Kind::af_packet, Kind::af_xdp, Kind::tap, Kind::memif};
/// How the names of DPDK's virtual network devices and of devices on its other buses start.
constexpr std::array<std::string_view, 14> kDpdkPrefixes{
    "net_",   "eth_",       "virtio_user", "bus=",      "class=", "driver=", "vdev:",
    "vmbus:", "auxiliary:", "fslmc:",      "dpaa_bus:", "ifpga:", "dpni.",   "mlx5_core."};

/// Whether `text` has a hexadecimal digit wherever `shape` has an 'x', and its other characters.
bool has_shape(std::string_view text, std::string_view shape) {
  return std::equal(text.begin(), text.end(), shape.begin(), shape.end(), [](char is, char wanted) {
    return wanted == 'x' ? std::isxdigit(static_cast<unsigned char>(is)) != 0 : is == wanted;
  });
}

std::optional<std::string> pci_address(std::string name) {
  name.erase(0, name.starts_with("pci:") ? 4 : 0);
  name.insert(0, has_shape(name, "xx:xx.x") ? "0000:" : "");
  // Volume management devices have domains of five digits.
  if (!has_shape(name, "xxxx:xx:xx.x") && !has_shape(name, "xxxxx:xx:xx.x")) {
    return std::nullopt;
  }
  if (name.back() > '7' || name[name.size() - 4] > '1') {
    throw BadValue{"is not a PCI address: slots end at 1f and functions at 7",
                   "Copy the address from 'lspci -D'."};
  }
  return name;
}

void check_target(const Device& device) {
  if (device.kind == Kind::memif) {
    if (device.name.empty() || device.name.size() >= sizeof(sockaddr_un::sun_path)) {
      throw BadValue{
          fmt::format("needs a socket's path of 1 to {} bytes", sizeof(sockaddr_un::sun_path) - 1),
          "Write it as in memif:/run/fairway/link.sock."};
    }
  } else if (device.name.empty() || device.name.size() >= IFNAMSIZ ||
             device.name.find_first_of("/: \t\n") != std::string::npos) {
    throw BadValue{
        fmt::format("needs an interface's name of 1 to {} characters, without '/', ':' or spaces",
                    IFNAMSIZ - 1),
        "Write it as in af_packet:eth0; 'ip link' lists the names."};
  }
}

}  // namespace

Device parse_device(std::string_view text) {
  text = trimmed(text);
  const std::size_t comma = text.find(',');
  const std::string_view name = trimmed(text.substr(0, comma));
  Device device{Kind::dpdk, std::string(name),
                std::string(comma == std::string_view::npos ? "" : trimmed(text.substr(comma + 1))),
                std::string(text)};
  const std::string lower = lowercase(name);
  const std::size_t colon = name.find(':');
  const std::string scheme = lower.substr(0, colon);
  if (const auto* known = std::find(kSchemes.begin(), kSchemes.end(), scheme);
      known != kSchemes.end()) {
    device.kind = kSchemeKinds[known - kSchemes.begin()];
    device.name = colon == std::string_view::npos ? "" : trimmed(name.substr(colon + 1));
    check_target(device);
  } else if (const std::optional<std::string> address = pci_address(lower)) {
    device.kind = Kind::pci;
    device.name = *address;
  } else if (std::none_of(kDpdkPrefixes.begin(), kDpdkPrefixes.end(),
                          [name](std::string_view prefix) { return name.starts_with(prefix); }) &&
             !has_shape(name, "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx")) {
    const std::string_view meant = colon == std::string_view::npos ? "" : nearest(scheme, kSchemes);
    throw BadValue{
        "is no kind of device that Fairway or DPDK knows",
        meant.empty()
            ? "Write af_packet:IF or af_xdp:IF for a Linux interface, tap:NAME, memif:PATH, "
              "a PCI address such as \"0000:3b:00.1\", or a DPDK device such as net_null0."
            : fmt::format("Did you mean '{}:'?", meant)};
  }
  return device;
}

bool same_device(const Device& a, const Device& b) {
  const auto on_interface = [](const Device& device) {
    return device.kind == Kind::af_packet || device.kind == Kind::af_xdp ||
           device.kind == Kind::tap;
  };
  // One memif socket carries several links, and a name such as "bus=pci" says nothing yet.
  const bool told_apart_by_arguments =
      a.kind == Kind::memif || a.name.find('=') != std::string::npos;
  return a.name == b.name && (a.kind == b.kind || (on_interface(a) && on_interface(b))) &&
         (!told_apart_by_arguments || a.arguments == b.arguments);
}

}  // namespace fairway::config
