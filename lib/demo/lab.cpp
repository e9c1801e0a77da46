#include "demo/lab.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "demo/interrupt.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

/// Not closed on exec, so that `ip` can be given it as /proc/self/fd/N.
Descriptor current_namespace() {
  return {open("/proc/self/ns/net", O_RDONLY), "open the network namespace in /proc"};
}

}  // namespace

Lab::Lab()
    : tools_{{"fairway", std::filesystem::read_symlink("/proc/self/exe")},
             {"ip", find_tool("ip", "iproute2")},
             {"ethtool", find_tool("ethtool", "ethtool")},
             {"iperf3", find_tool("iperf3", "iperf3")},
             {"ping", find_tool("ping", "iputils-ping")}} {
  std::signal(SIGCHLD, SIG_DFL);  // if it were inherited as ignored, exit statuses would be lost
}

// This process needs no network, so it stays in the newest namespace.
const Node& Lab::add_node() {
  if (unshare(CLONE_NEWNET) != 0) {
    throw std::runtime_error(fmt::format(
        "the demo may not make network namespaces ({}). Run it as root: sudo fairway demo. "
        "A container also needs the capabilities SYS_ADMIN, NET_ADMIN and NET_RAW.",
        std::strerror(errno)));
  }
  const Node& node = nodes_.emplace_back(current_namespace());
  run(node, {"ip", "link", "set", "lo", "up"});
  return node;
}

void Lab::connect(const Node& a, const std::string& a_interface, const Node& b,
                  const std::string& b_interface) {
  run(a, {"ip", "link", "add", a_interface, "type", "veth", "peer", "name", b_interface, "netns",
          fmt::format("/proc/self/fd/{}", b.number())});
  for (const auto& [node, interface] : {std::pair(&a, a_interface), {&b, b_interface}}) {
    // A veth would pass on frames above the MTU, with their checksums unfinished.
    run(*node, {"ethtool", "-K", interface, "tx", "off", "tso", "off", "gso", "off"});
    run(*node, {"ip", "link", "set", interface, "up"});
  }
}

void Lab::address_host(const Node& host, const std::string& interface, const std::string& address,
                       const std::string& gateway) {
  run(host, {"ip", "address", "add", address, "dev", interface});
  run(host, {"ip", "route", "add", "default", "via", gateway});
}

std::unique_ptr<Process> Lab::start(const Node& node, Arguments arguments) const {
  arguments.front() = tools_.at(arguments.front());
  // DPDK keeps its files under RUNTIME_DIRECTORY, and iperf3 under TMPDIR.
  return std::make_unique<Process>(
      std::move(arguments), node,
      Arguments{"LC_ALL=C", "RUNTIME_DIRECTORY=" + folder(), "TMPDIR=" + folder()});
}

void Lab::run(const Node& node, Arguments arguments) const {
  start(node, std::move(arguments))->finish();
}

LabRouter::Sent LabRouter::Sent::since(const Sent& earlier) const {
  Sent recent{packets - earlier.packets,
              bytes - earlier.bytes,
              missed_deadlines - earlier.missed_deadlines,
              {}};
  std::ranges::transform(delays.packets, earlier.delays.packets, recent.delays.packets.begin(),
                         std::minus());
  return recent;
}

LabRouter::LabRouter(const Lab& lab, const Node& node, const std::string& name,
                     const std::string& configuration)
    : lab_(lab), node_(node), socket_(fmt::format("{}/{}.sock", lab.folder(), name)) {
  const std::string path = fmt::format("{}/{}.yaml", lab.folder(), name);
  std::ofstream file(path);
  file << configuration << "control: {socket: " << nlohmann::json(socket_) << "}\n"
       << "metrics: {listen: off}\neal: {hugepages: false}\n";
  if (!file.flush()) {
    throw std::runtime_error(
        fmt::format("cannot write {}; set TMPDIR to a folder with room", path));
  }
  process_ = lab.start(node, {"fairway", "run", path});
  if (!wait_until([this] { return ask("classes")->succeeds(); }, 20s)) {
    process_->fail("does not answer");
  }
}

nlohmann::json LabRouter::show(const std::string& topic) {
  return nlohmann::json::parse(ask(topic)->finish()).at(topic);
}

std::map<std::string, LabRouter::Sent> LabRouter::sent(const std::string& port) {
  std::map<std::string, Sent> totals;
  for (const nlohmann::json& row : show("classes")) {
    if (row.at("port") == port && row.at("leaf")) {
      totals[row.at("name")] = {row.at("sent_packets"),
                                row.at("sent_bytes"),
                                row.at("missed_deadlines"),
                                {.packets = row.at("delay_buckets")}};
    }
  }
  return totals;
}

std::unique_ptr<Process> LabRouter::ask(const std::string& topic) {
  if (!process_->running()) {
    process_->fail("ended");
  }
  return lab_.start(node_, {"fairway", "show", topic, "--json", "--socket", socket_});
}

}  // namespace fairway::demo
