#include <gtest/gtest.h>

#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

std::string with_device(std::string_view device) {
  return replaced(file_with(""), "net_null1", device);
}

void expect_device(std::string_view text, Device::Kind kind, std::string_view name,
                   std::string_view arguments = "") {
  const Device device = load(with_device(text)).config.ports.at(1).device;
  EXPECT_EQ(device.kind, kind) << text;
  EXPECT_EQ(device.name, name);
  EXPECT_EQ(device.arguments, arguments);
}

TEST(Ports, NameTheirDevices) {
  using enum Device::Kind;
  expect_device("AF_PACKET:Eth0", af_packet, "Eth0");
  expect_device("af_xdp:eth0,queue_count=2,start_queue=1", af_xdp, "eth0",
                "queue_count=2,start_queue=1");
  expect_device("tap:fw0", tap, "fw0");
  expect_device("memif:/run/a.sock,role=server", memif, "/run/a.sock", "role=server");
  expect_device("3B:00.1", pci, "0000:3b:00.1");
  expect_device("net_pcap0,rx_pcap=a.pcap", dpdk, "net_pcap0", "rx_pcap=a.pcap");
  expect_error(with_device("eth0"), {"f.yaml:5:", "af_packet:IF"});
  expect_error(with_device("af-packet:eth0"), {"Did you mean 'af_packet:'?"});
  expect_error(with_device("tap:sixteen-letters-"), {"1 to 15"});
  expect_error(with_device("0000:3b:00.8"), {"lspci"});
}

TEST(Ports, RepeatNothing) {
  expect_error(with_device("net_null0"), {"taken by the port on line 3"});
  expect_error(replaced(with_device("af_xdp:a"), "net_null0", "af_packet:a"), {"taken"});
  expect_error(replaced(file_with(""), "wan", "lan"), {"f.yaml:4:", "taken by the port on line 3"});
  expect_error(replaced(file_with(""), "198.51.100.1", "192.0.2.1"),
               {"repeats the address on line 3"});
  expect_error(replaced(file_with(""), "198.51.100.1", "192.0.2.2"),
               {"same network as port 'lan'"});
  EXPECT_EQ(errors_of(replaced(file_with(""), "addresses: [", "addresses: ['fe80::1/64', ")), "");
}

TEST(Ports, HaveHostAddressesAndAnMtuInRange) {
  for (const char* address : {"10.0.0.1", "10.0.0.0/24", "10.0.0.255/24", "224.0.0.1/24",
                              "127.0.0.1/8", "'ff02::1/64'", "10.0.0.1/33"}) {
    expect_error(
        replaced(file_with("routes: [{to: 0.0.0.0/0, via: 10.0.0.9}]"), "198.51.100.1/24", address),
        {"f.yaml:6:"});
  }
  EXPECT_EQ(errors_of(replaced(file_with("    mtu: 576"), "198.51.100.1/24", "10.0.0.0/31")), "");
  expect_error(file_with("    mtu: 575"), {"576 to 9000"});
  expect_error(file_with("    mtu: 9001"), {"576 to 9000"});
  expect_error(replaced(file_with(""), "name: lan", "name: lan, mtu: 1279"), {"1280"});
  expect_error(file_with("    mac: 01:00:5e:00:00:01"), {"one station"});
}

TEST(Routes, FindTheirPorts) {
  const net::RouterSpec router =
      load(file_with("routes:\n"
                     "  - {to: default, via: [198.51.100.2, 192.0.2.2]}\n"
                     "  - {to: '::/0', via: 'fe80::1', port: lan}\n"
                     "  - {to: 10.0.0.0/8, port: wan}\n"
                     "neighbors: [{address: 198.51.100.2, mac: 02-00-00-00-00-FE}]"))
          .config.router;
  ASSERT_EQ(router.routes.size(), 3);
  EXPECT_EQ(router.routes[0].to.text(), "0.0.0.0/0");
  EXPECT_EQ(router.routes[0].next_hops.at(0).port, 1);
  EXPECT_EQ(router.routes[0].next_hops.at(1).port, 0);
  EXPECT_EQ(router.routes[1].next_hops.at(0).via, net::IpAddress::parse("fe80::1"));
  EXPECT_EQ(router.routes[2].next_hops.at(0).port, 1);
  EXPECT_EQ(router.routes[2].next_hops.at(0).via, std::nullopt);
  EXPECT_EQ(router.neighbors.at(0).port, 1);
  EXPECT_EQ(router.neighbors.at(0).mac.text(), "02:00:00:00:00:fe");
}

TEST(Routes, TakeATypeOrAnIpv6NextHopForIpv4) {
  const net::RouterSpec router = load(file_with("routes:\n"
                                                "  - {to: 10.0.0.0/8, type: blackhole}\n"
                                                "  - {to: '::/0', type: Unreachable}\n"
                                                "  - {to: 0.0.0.0/0, via: '2001:db8:1::2'}"))
                                     .config.router;
  EXPECT_EQ(router.routes.at(0).type, net::RouteType::blackhole);
  EXPECT_EQ(router.routes.at(1).type, net::RouteType::unreachable);
  EXPECT_EQ(router.routes.at(2).next_hops.at(0).via, net::IpAddress::parse("2001:db8:1::2"));
}

TEST(Routes, RefusesWhatCannotWork) {
  const std::pair<const char*, const char*> cases[] = {
      {"routes: [{to: 10.0.0.0/8}]", "needs 'via'"},
      {"routes: [{to: 10.0.0.0/8, via: 10.0.0.1}]", "on no port's network"},
      {"routes: [{to: 10.0.0.0/8, via: 192.0.2.2, port: wan}]", "no network of port 'wan'"},
      {"routes: [{to: 10.0.0.0/8, via: 192.0.2.1}]", "itself"},
      {"routes: [{to: 10.0.0.0/8, via: 192.0.2.255}]", "not a host's address"},
      {"routes: [{to: 10.0.0.0/8, via: [192.0.2.2, 192.0.2.2]}]", "twice"},
      {"routes: [{to: '::/0', via: 192.0.2.2}]", "not an IPv6 address"},
      {"routes: [{to: default, via: [192.0.2.2, '2001:db8:1::2']}]", "not an IPv4 address"},
      {"routes: [{to: 10.0.0.0/8, type: blackhole, via: 192.0.2.2}]", "cannot have 'via'"},
      {"routes: [{to: default, type: unreachable}]", "to tell its family"},
      {"routes: [{to: 10.0.0.0/8, type: blackhol}]", "blackhole"},
      {"routes: [{to: '::/0', via: 'fe80::1'}]", "Add 'port'"},
      {"routes: [{to: '::/0', port: wan}]", "no IPv6 address"},
      {"routes: [{to: 192.0.2.0/24, port: wan}]", "network of port 'lan'"},
      {"routes: [{to: 10.0.0.0/8, port: wan}, {to: 10.0.0.0/8, port: lan}]", "repeats the route"},
      {"neighbors: [{address: 10.0.0.1, mac: '02:00:00:00:00:01'}]", "on no port's network"},
      {"neighbors: [&n {address: 192.0.2.2, mac: '02:00:00:00:00:01'}, *n]", "repeats"}};
  for (const auto& [text, cause] : cases) {
    expect_error(file_with(text), {"f.yaml:7:", cause});
  }
}

TEST(HostInterface, NeedsANameThatLinuxTakesAndNoOtherInterfaceHas) {
  EXPECT_EQ(load(file_with("    host_interface: wan0")).config.router.interfaces[1].host_interface,
            "wan0");
  expect_error(file_with("    host_interface: a/b"), {"f.yaml:7:", "not a name"});
  expect_error(file_with("    host_interface: true"), {"Name the tap"});
  expect_error(
      file_with("    host_interface: twelve-chars\n    vlans: [{id: 100, addresses: 10.0.0.1/8}]"),
      {"twelve-chars.100", "too long"});
  expect_error(file_with("    host_interface: eth9\n  - {name: more, device: af_packet:eth9}"),
               {"port on line 8"});
}

TEST(KernelRoutes, NameATableAndNeedAHostInterface) {
  const auto hosted = [](const std::string& value) {
    return file_with("    host_interface: wan0\nkernel_routes: " + value);
  };
  EXPECT_EQ(load(hosted("true")).config.router.kernel_table, 254U);
  EXPECT_EQ(load(hosted("{table: 1000}")).config.router.kernel_table, 1000U);
  EXPECT_EQ(load(hosted("false")).config.router.kernel_table, std::nullopt);
  expect_error(hosted("{table: 255}"), {"f.yaml:8:", "own addresses"});
  expect_error(file_with("kernel_routes: true"), {"f.yaml:7:", "Add 'host_interface"});
}

TEST(Settings, HaveDefaults) {
  const Config config = load(file_with("control:\nroutes:")).config;
  EXPECT_EQ(config.control_socket, "/run/fairway/control");
  EXPECT_EQ(config.metrics_listen, "127.0.0.1:9464");
  EXPECT_EQ(config.eal.hugepages, std::nullopt);
  EXPECT_EQ(config.ports.at(1).egress.has_value(), false);
}

TEST(Settings, AreRead) {
  const Config config =
      load(file_with("    rx_descriptors: 4096\n"
                     "cores: {rx: [1, 2], scheduler: 3, tx: [1], idle: poll}\n"
                     "eal: {hugepages: false, memory: 1GiB, arguments: [--log-level, debug]}\n"
                     "control: {socket: /run/x}\n"
                     "metrics: {listen: '[::1]:9000'}"))
          .config;
  EXPECT_EQ(config.ports.at(1).rx_descriptors, 4096);
  EXPECT_EQ(config.cores.rx, (std::vector<unsigned>{1, 2}));
  EXPECT_EQ(config.cores.scheduler, std::vector<unsigned>{3});
  EXPECT_EQ(config.cores.idle, Cores::Idle::poll);
  EXPECT_EQ(config.eal.hugepages, false);
  EXPECT_EQ(config.eal.memory, Bytes{1 << 30});
  EXPECT_EQ(config.eal.arguments, (std::vector<std::string>{"--log-level", "debug"}));
  EXPECT_EQ(config.control_socket, "/run/x");
  EXPECT_EQ(config.metrics_listen, "[::1]:9000");
  EXPECT_EQ(load(file_with("metrics: {listen: Off}")).config.metrics_listen, std::nullopt);
  expect_error(file_with("metrics: {listen: 9464}"), {"127.0.0.1:9464"});
  expect_error(file_with("metrics: {listen: '127.0.0.1:65536'}"), {"out of range"});
  expect_error(file_with("control: {socket: /" + repeated("x", 107) + "}"), {"107 bytes"});
  expect_error(file_with("eal: {arguments: --log-level debug}"), {"several words"});
}

}  // namespace
}  // namespace fairway::config::testing
