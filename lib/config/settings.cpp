#include <fmt/core.h>
#include <sched.h>
#include <sys/un.h>

#include <array>

#include "config/document/source.hpp"
#include "config/sections.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 4> kCoreKeys{"rx", "scheduler", "tx", "idle"};
/// By `Cores::Idle`.
constexpr std::array<std::string_view, 2> kIdleModes{"sleep", "poll"};
constexpr std::array<std::string_view, 4> kEalKeys{"hugepages", "memory", "spare_mbufs",
                                                   "arguments"};
constexpr std::array<std::string_view, 2> kControlKeys{"socket", "state"};
constexpr std::array<std::string_view, 2> kMetricsKeys{"listen", "max_classes"};
constexpr std::uint64_t kMaxSpareMbufs = 100'000'000;
constexpr Bytes kMinMemory{std::uint64_t{16} << 20};
constexpr Bytes kMaxMemory{std::uint64_t{512} << 30};

std::vector<unsigned> read_core_list(const Field& list) {
  std::vector<unsigned> cores;
  for (std::size_t index = 0; index < list.size(); ++index) {
    if (const std::optional<std::uint64_t> core = list[index].integer(0, CPU_SETSIZE - 1)) {
      cores.push_back(*core);
    }
  }
  return cores;
}

Cores read_cores(const Field& field) {
  const Mapping fields(field, "'cores'", kCoreKeys);
  return {read_core_list(fields["rx"]), read_core_list(fields["scheduler"]),
          read_core_list(fields["tx"]),
          static_cast<Cores::Idle>(fields["idle"].choice(kIdleModes).value_or(0))};
}

Eal read_eal(const Field& field) {
  const Mapping fields(field, "'eal'", kEalKeys);
  Eal eal;
  eal.hugepages = fields["hugepages"].is("auto") ? std::nullopt : fields["hugepages"].boolean();
  eal.memory = fields["memory"].parse([](std::string_view text) {
    const Bytes size = parse_size(text);
    if (size < kMinMemory || size > kMaxMemory) {
      throw BadValue{
          "is out of range",
          fmt::format("Give from {}MiB to {}GiB.", kMinMemory.count >> 20, kMaxMemory.count >> 30)};
    }
    return size;
  });
  eal.spare_mbufs = fields["spare_mbufs"].integer(0, kMaxSpareMbufs);
  const Field arguments = fields["arguments"];
  for (std::size_t index = 0; index < arguments.size(); ++index) {
    const std::string_view argument = arguments[index].text().value_or("");
    if (argument.starts_with('-') && argument.find(' ') < argument.find('=')) {
      arguments[index].refuse("is several words",
                              "List each on its own, as in [--log-level, debug].");
    }
    eal.arguments.emplace_back(argument);
  }
  return eal;
}

std::string parse_socket_path(std::string_view text) {
  if (text.size() >= sizeof(sockaddr_un::sun_path) || text.find('\0') != std::string_view::npos ||
      text.ends_with('/')) {
    throw BadValue{"cannot be a socket's path", fmt::format("Name a file, in at most {} bytes.",
                                                            sizeof(sockaddr_un::sun_path) - 1)};
  }
  return std::string(text);
}

std::string parse_folder(std::string_view text) {
  if (!text.starts_with('/') || text.find('\0') != std::string_view::npos) {
    throw BadValue{"is not an absolute path", "Name a folder, such as /var/lib/fairway."};
  }
  return std::string(text);
}

std::string parse_listen(std::string_view text) {
  text = trimmed(text);
  const std::size_t colon = text.rfind(':');
  std::string host = lowercase(text.substr(0, colon));
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  host = bracketed ? host.substr(1, host.size() - 2) : host == "localhost" ? "127.0.0.1" : host;
  const std::optional<net::IpAddress> address = net::IpAddress::parse(host);
  if (colon == std::string_view::npos || !address ||
      bracketed != (address->family == net::Family::ipv6)) {
    throw BadValue{"is not an address and a port",
                   "Write it as 127.0.0.1:9464 or \"[::1]:9464\", or 'off'."};
  }
  try {
    const std::uint64_t port = parse_integer(text.substr(colon + 1), 1, UINT16_MAX);
    return bracketed ? fmt::format("[{}]:{}", address->text(), port)
                     : fmt::format("{}:{}", address->text(), port);
  } catch (const BadValue& bad) {
    throw BadValue{"has a port that " + bad.cause, bad.remedy};
  }
}

/// Programs that rewrite YAML turn `off` into `false`.
bool is_off(const Field& field) {
  return field.is("off") || field.is("false");
}

void read_metrics(const Field& field, Config& config) {
  if (is_off(field)) {
    config.metrics_listen.reset();
    return;
  }
  const Mapping fields(field, "'metrics'", kMetricsKeys);
  if (const Field listen = fields["listen"]) {
    config.metrics_listen = is_off(listen) ? std::nullopt : listen.parse(parse_listen);
  }
  config.metrics_max_classes = fields["max_classes"].integer(0, UINT32_MAX);
}

}  // namespace

void read_settings(const Mapping& root, Config& config) {
  config.cores = read_cores(root["cores"]);
  config.eal = read_eal(root["eal"]);
  const Mapping control(root["control"], "'control'", kControlKeys);
  config.control_socket =
      control["socket"].parse(parse_socket_path).value_or(config.control_socket);
  config.state_folder = control["state"].parse(parse_folder);

  read_metrics(root["metrics"], config);
}

}  // namespace fairway::config
