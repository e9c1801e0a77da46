#include "demo/chain.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <stdexcept>

#include "demo/interrupt.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kRouters = 3;
constexpr std::size_t kHosts = 4;
/// Room for the peers' header beside a full packet.
constexpr const char* kLinkMtu = "1510";

/// Host N is 10.0.N.2. The link east of router N is 10.1.N.0/24.
std::string configuration(std::size_t router, const std::string& egress) {
  std::string text =
      "version: 1\npeering: {key: a key for the demo alone}\nregulation: {interval: 200ms}\n"
      "ports:\n";
  const auto add_port = [&](const char* name, const std::string& address, const std::string& more) {
    text += fmt::format("  - {{name: {0}, device: 'af_packet:{0}', addresses: [{1}/24]{2}}}\n",
                        name, address, more);
  };
  const std::string shaped = ", egress: " + egress;
  const std::string peer = fmt::format(", peer: true, mtu: {}{}", kLinkMtu, shaped);
  add_port("lan", fmt::format("10.0.{}.1", router), "");
  if (router > 1) {
    add_port("west", fmt::format("10.1.{}.2", router - 1), peer);
  }
  if (router < kRouters) {
    add_port("east", fmt::format("10.1.{}.1", router), peer);
  } else {
    add_port("east", fmt::format("10.0.{}.1", kHosts), shaped);
  }
  text += "routes:\n";
  for (std::size_t host = 1; host <= kHosts; ++host) {
    if (host < router) {
      text += fmt::format("  - {{to: 10.0.{}.0/24, via: 10.1.{}.1}}\n", host, router - 1);
    } else if (host > router && router < kRouters) {
      text += fmt::format("  - {{to: 10.0.{}.0/24, via: 10.1.{}.2}}\n", host, router);
    }
  }
  return text;
}

}  // namespace

Chain::Chain(Lab& lab, const std::string& egress) {
  std::vector<const Node*> nodes;
  for (std::size_t number = 1; number <= kHosts; ++number) {
    if (number <= kRouters) {
      nodes.push_back(&lab.add_node());
    }
    const Node& host = *hosts_.emplace_back(&lab.add_node());
    lab.connect(host, "eth0", *nodes.back(), number <= kRouters ? "lan" : "east");
    lab.address_host(host, "eth0", fmt::format("10.0.{}.2/24", number),
                     fmt::format("10.0.{}.1", number));
  }
  for (std::size_t id = 1; id < kRouters; ++id) {
    lab.connect(*nodes[id - 1], "east", *nodes[id], "west");
    lab.run(*nodes[id - 1], {"ip", "link", "set", "east", "mtu", kLinkMtu});
    lab.run(*nodes[id], {"ip", "link", "set", "west", "mtu", kLinkMtu});
  }
  for (std::size_t id = 0; id < kRouters; ++id) {
    routers_.emplace_back(lab, *nodes[id], fmt::format("r{}", id + 1),
                          configuration(id + 1, egress));
  }
  const auto hears_its_peers = [](LabRouter& router) {
    const nlohmann::json rows = router.show("peers");
    return std::all_of(rows.begin(), rows.end(), [](const nlohmann::json& row) {
      return row.at("state") == "up" || row.at("state") == "edge";
    });
  };
  if (!wait_until([&] { return std::all_of(routers_.begin(), routers_.end(), hears_its_peers); },
                  10s)) {
    throw std::runtime_error("the demo's routers do not hear each other");
  }
  for (std::size_t host = 1; host < kHosts; ++host) {
    await_route(lab, path(host, kHosts));
  }
}

Path Chain::path(std::size_t from_host, std::size_t to_host) const {
  return {*hosts_.at(from_host - 1), *hosts_.at(to_host - 1), fmt::format("10.0.{}.2", to_host)};
}

std::uint64_t Chain::total(const std::string& topic, const std::string& column,
                           const std::string& key, const std::string& value) {
  std::uint64_t sum = 0;
  for (LabRouter& router : routers_) {
    for (const nlohmann::json& row : router.show(topic)) {
      sum += row.at(key) == value ? row.at(column).get<std::uint64_t>() : 0;
    }
  }
  return sum;
}

void Chain::stop() {
  for (LabRouter& router : routers_) {
    router.stop();
  }
}

}  // namespace fairway::demo
