// Builds Fairway's classifier and DPDK's rte_acl from the same rules, and times both.

#include <rte_acl.h>

#include <chrono>
#include <numeric>
#include <random>

#include "helpers/dpdk_memory.hpp"
#include "helpers/results.hpp"
#include "net/classify/classifier.hpp"

namespace fairway::perf {
namespace {

using Clock = std::chrono::steady_clock;
using net::FlowKey;

constexpr std::size_t kKeys = 1 << 16;
constexpr int kPasses = 20;

RTE_ACL_RULE_DEF(AclRule, 4);

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// Subscribers with one address each, spread over a /10, with a class for port 5060 and one for the
/// rest.
net::ClassifierSpec make_rules(std::uint32_t count) {
  net::ClassifierSpec spec;
  for (ClassId leaf = 0; leaf < count; ++leaf) {
    net::Rule& rule = spec.rules.emplace_back();
    net::IpAddress address;
    net::store_be32(address.bytes.data(), 0x6440'0000 + leaf / 2 * 2'654'435'761U % (1 << 22));
    rule.dst = {{address, 32}};
    rule.dst_port.assign(leaf % 2 == 0 ? 1 : 0, {5060, 5060});
    rule.leaf = leaf;
  }
  return spec;
}

std::vector<FlowKey> make_keys(const net::ClassifierSpec& spec) {
  std::mt19937 random(1);
  std::vector<FlowKey> keys(kKeys);
  for (FlowKey& key : keys) {
    const net::Rule& rule = spec.rules[random() % spec.rules.size()];
    key.destination = rule.dst[0].address.bytes;
    key.has_ports = 1;
    net::store_be16(&key.ports[2], rule.dst_port.empty() ? 443 : 5060);
  }
  return keys;
}

/// The peer reads only the fields that these rules use, which is to its advantage.
rte_acl_ctx* build_acl(const net::ClassifierSpec& spec, int socket) {
  const rte_acl_param settings{"peer", socket, RTE_ACL_RULE_SZ(4),
                               static_cast<std::uint32_t>(spec.rules.size())};
  rte_acl_ctx* const acl = rte_acl_create(&settings);
  bool built = acl != nullptr;
  for (const net::Rule& rule : spec.rules) {
    AclRule entry{{1, static_cast<std::int32_t>(spec.rules.size() - rule.leaf), rule.leaf + 1}, {}};
    entry.field[1].value.u32 = net::load_be32(rule.dst[0].address.bytes.data());
    entry.field[1].mask_range.u32 = 32;
    entry.field[2].mask_range.u16 = UINT16_MAX;
    entry.field[3].value.u16 = rule.dst_port.empty() ? 0 : rule.dst_port[0].first;
    entry.field[3].mask_range.u16 = rule.dst_port.empty() ? UINT16_MAX : rule.dst_port[0].last;
    built = built && rte_acl_add_rules(acl, reinterpret_cast<const rte_acl_rule*>(&entry), 1) == 0;
  }
  const rte_acl_config fields{1,
                              4,
                              {{RTE_ACL_FIELD_TYPE_BITMASK, 1, 0, 0, offsetof(FlowKey, protocol)},
                               {RTE_ACL_FIELD_TYPE_MASK, 4, 1, 1, offsetof(FlowKey, destination)},
                               {RTE_ACL_FIELD_TYPE_RANGE, 2, 2, 2, offsetof(FlowKey, ports)},
                               {RTE_ACL_FIELD_TYPE_RANGE, 2, 3, 2, offsetof(FlowKey, ports) + 2}},
                              0};
  if (!built || rte_acl_build(acl, &fields) != 0) {
    throw std::runtime_error("rte_acl could not build the rules");
  }
  return acl;
}

/// Nanoseconds a key. `classify` takes a burst, and its results are added to `sum`.
template <typename Classify>
double time_lookups(const std::vector<FlowKey>& keys, std::uint64_t& sum,
                    const Classify& classify) {
  const Clock::time_point start = Clock::now();
  for (std::size_t at = 0; at < kPasses * kKeys; at += kBurst) {
    std::array<std::uint32_t, kBurst> leaves{};
    classify(&keys[at % kKeys], leaves);
    sum = std::accumulate(leaves.begin(), leaves.end(), sum);
  }
  return seconds_since(start) * 1e9 / (kPasses * kKeys);
}

Row measure(std::uint32_t count, bool with_peer, int socket) {
  const net::ClassifierSpec spec = make_rules(count);
  const std::vector<FlowKey> keys = make_keys(spec);
  Clock::time_point start = Clock::now();
  const net::Classifier ours(spec);
  Row row{{"rules", count}, {"build_seconds", seconds_since(start)}};
  std::uint64_t our_sum = 0;
  row["ns_per_packet"] = time_lookups(keys, our_sum, [&](const FlowKey* burst, auto& leaves) {
    std::array<const FlowKey*, kBurst> pointers{};
    std::iota(pointers.begin(), pointers.end(), burst);
    ours.classify(pointers, leaves.data());
  });
  row["peer_build_seconds"] = row["peer_ns_per_packet"] = nullptr;
  if (!with_peer) {
    return row;
  }
  start = Clock::now();
  rte_acl_ctx* const acl = build_acl(spec, socket);
  row["peer_build_seconds"] = seconds_since(start);
  std::uint64_t peer_sum = 0;
  row["peer_ns_per_packet"] = time_lookups(keys, peer_sum, [&](const FlowKey* burst, auto& leaves) {
    std::array<const std::uint8_t*, kBurst> pointers{};
    std::transform(burst, burst + kBurst, pointers.begin(),
                   [](const FlowKey& key) { return key.source.data(); });
    rte_acl_classify(acl, pointers.data(), leaves.data(), kBurst, 1);
  });
  rte_acl_free(acl);
  // The peer counts leaves from 1.
  if (our_sum + kPasses * kKeys != peer_sum) {
    throw std::runtime_error("the two classifiers disagree");
  }
  return row;
}

}  // namespace

std::vector<Row> run_benchmark(const std::vector<std::string>& arguments) {
  if (!arguments.empty()) {
    throw InputError("usage: perf/run classifier [--json]");
  }
  const int socket = start_dpdk();
  std::vector<Row> rows;
  for (const std::uint32_t count : {16, 4096, 65'536, 650'000}) {
    rows.push_back(measure(count, count <= 65'536, socket));
  }
  return rows;
}

}  // namespace fairway::perf
