#include "net/router.hpp"

#include <bit>
#include <map>
#include <mutex>
#include <random>
#include <set>
#include <stdexcept>

#include "net/fast_path.hpp"
#include "net/packet/flow_name.hpp"
#include "net/route/rib.hpp"
#include "net/slow_path/slow_path.hpp"

namespace fairway::net {
namespace {

/// A cuckoo table cannot be filled to the last slot, so it gets a quarter more.
std::size_t neighbor_capacity(const RouterSpec& spec) {
  std::set<NextHopSpec> gateways;
  for (const RouteSpec& route : spec.routes) {
    gateways.insert(route.next_hops.begin(), route.next_hops.end());
  }
  const std::size_t learnt_gateways = spec.kernel_table ? HopGroups::kMostGateways : 0;
  return (Neighbors::kMostLearnt + spec.neighbors.size() + gateways.size() + learnt_gateways) * 5 /
         4;
}

NeighborKey key_of(const NeighborSpec& neighbor) {
  return {neighbor.address, static_cast<std::uint8_t>(neighbor.port), neighbor.vlan};
}

/// What one configuration's tables need of the neighbours.
struct PinnedNeighbors {
  std::map<NeighborKey, NeighborTable::Slot> all;
  std::map<NeighborKey, MacAddress> fixed;
};

}  // namespace

struct Router::Impl final : HopGroups::Pins {
  /// While one lasts, the slow path may look routes up. They nest.
  struct Reading {
    explicit Reading(Impl& router) : impl(router) {
      if (impl.readings++ == 0) {
        impl.readers.set_awake(impl.forwarders.size(), true);
      }
    }
    Reading(const Reading&) = delete;
    Reading& operator=(const Reading&) = delete;
    ~Reading() {
      if (--impl.readings == 0) {
        impl.readers.set_awake(impl.forwarders.size(), false);
      }
    }

    Impl& impl;
  };

  Impl(const RouterSpec& spec, rte_mempool* pool, std::size_t count, std::uint64_t hash_seed)
      : readers(count + 1),
        neighbor_table(neighbor_capacity(spec), readers),
        sessions(std::ranges::any_of(spec.interfaces, &InterfaceSpec::hosted)
                     ? std::make_unique<Sessions>(hash_seed)
                     : nullptr),
        slow_path(tables, neighbor_table, sessions.get(), pool, spec.interfaces.size(), hash_seed) {
    readers.set_awake(count, false);
    if (spec.kernel_table) {
      rib = std::make_unique<Rib>(readers, *this);
    }
    build(spec, nullptr);
    swap_in(Time{});
    for (const InterfaceSpec& port : spec.interfaces) {
      keep_alives.push_back(port.partner ? std::make_unique<KeepAlives>() : nullptr);
    }
    for (unsigned index = 0; index < count; ++index) {
      forwarders.push_back(std::make_unique<FastPath>(
          *tables, neighbor_table, readers, sessions.get(), keep_alives, index, hash_seed));
    }
  }

  std::optional<NeighborTable::Slot> pin(const NeighborKey& key, bool watched) override {
    const std::scoped_lock lock(slow_path_lock);
    const auto slot = slow_path.neighbors().pin(key);
    if (slot && watched) {
      slow_path.neighbors().watch(key);
    }
    return slot;
  }

  void unpin(const NeighborKey& key, bool watched) override {
    const std::scoped_lock lock(slow_path_lock);
    if (watched) {
      slow_path.neighbors().unwatch(key);
    }
    slow_path.neighbors().unpin(key);
  }

  NeighborTable::Slot pin_for_tables(const NeighborKey& key) {
    if (const auto found = other_pins.all.find(key); found != other_pins.all.end()) {
      return found->second;
    }
    const auto slot = pin(key, false);
    if (!slot) {
      throw std::runtime_error(
          "the neighbour table is full. Name fewer next hops and neighbours, or restart the router "
          "with this file, which sizes the table anew.");
    }
    return other_pins.all[key] = *slot;
  }

  void build(const RouterSpec& spec, const Tables::Earlier* earlier) {
    for (const NeighborSpec& neighbor : spec.neighbors) {
      pin_for_tables(key_of(neighbor));
      other_pins.fixed.emplace(key_of(neighbor), neighbor.mac);
    }
    auto built = std::make_unique<Tables>(
        spec, [this](const NeighborKey& key) { return pin_for_tables(key); },
        rib ? &rib->fib() : nullptr, earlier);
    if (rib) {
      rib->attach(*built);
    }
    other_tables = std::move(built);
  }

  void swap_in(Time now) {
    std::swap(tables, other_tables);
    std::swap(pins, other_pins);
    for (const auto& [key, mac] : other_pins.fixed) {
      if (!pins.fixed.contains(key)) {
        slow_path.neighbors().unfix(key, now);
      }
    }
    for (const auto& [key, mac] : pins.fixed) {
      slow_path.neighbors().fix(key, mac);
    }
    for (const NeighborKey& key : tables->alternatives) {
      slow_path.neighbors().watch(key);
    }
    if (other_tables) {
      for (const NeighborKey& key : other_tables->alternatives) {
        slow_path.neighbors().unwatch(key);
      }
    }
  }

  /// The forwarders, and then the slow path.
  Readers readers;
  NeighborTable neighbor_table;
  /// The host's. The others are the next, or after its switch the last.
  std::unique_ptr<const Tables> tables;
  std::unique_ptr<const Tables> other_tables;
  PinnedNeighbors pins;
  PinnedNeighbors other_pins;
  std::unique_ptr<Sessions> sessions;
  SlowPath slow_path;
  std::unique_ptr<Rib> rib;
  /// By `PortId`, for what comes in by an inline port.
  std::vector<std::unique_ptr<KeepAlives>> keep_alives;
  std::vector<std::unique_ptr<FastPath>> forwarders;
  /// Between the host's thread and whoever lists or pins its neighbours.
  std::mutex slow_path_lock;
  /// A bit for each port whose link has come up.
  std::uint64_t to_announce = 0;
  std::uint64_t links_down = 0;
  Time next_ageing{};
  int readings = 0;
};

std::uint32_t Router::mbufs_needed(std::size_t forwarders) {
  return forwarders * PuntRings::kCapacity + Neighbors::kMostHeld + 2 * kBurst;
}

Bytes Router::memory_needed(const RouterSpec& spec) {
  constexpr std::size_t kBytesPerNeighbor = 112;
  return {neighbor_capacity(spec) * kBytesPerNeighbor};
}

Router::Router(const RouterSpec& spec, rte_mempool* pool, std::size_t forwarders) {
  std::random_device random;
  impl_ = std::make_unique<Impl>(spec, pool, forwarders,
                                 std::uniform_int_distribution<std::uint64_t>()(random));
}

Router::~Router() {
  purge();
}

Forwarder& Router::forwarder(std::size_t index) {
  return *impl_->forwarders[index];
}

Rib& Router::rib() {
  return *impl_->rib;
}

Time Router::poll_slow_path(Time now, SlowPathOutput& output) {
  const Impl::Reading reading(*impl_);
  const std::scoped_lock lock(impl_->slow_path_lock);
  SlowPath& slow_path = impl_->slow_path;
  slow_path.begin(now, output);
  slow_path.neighbors().set_links_down(impl_->links_down);
  for (std::uint64_t& ports = impl_->to_announce; ports != 0; ports &= ports - 1) {
    slow_path.announce(std::countr_zero(ports));
  }
  bool more = false;
  for (const auto& forwarder : impl_->forwarders) {
    more = forwarder->punts().drain([&](PuntReason punt_reason, const Punt& punt) {
      slow_path.handle(punt_reason, punt);
    }) || more;
  }
  if (now >= impl_->next_ageing) {
    slow_path.neighbors().age(now);
    impl_->next_ageing = now + Neighbors::kAgeingStep;
  }
  const Time next_report = slow_path.report_groups();
  return more ? now : std::min(impl_->next_ageing, next_report);
}

void Router::set_link(PortId port, bool up, Time /*now*/) {
  impl_->to_announce |= std::uint64_t{up} << port;
  const std::uint64_t bit = std::uint64_t{1} << port;
  impl_->links_down = up ? impl_->links_down & ~bit : impl_->links_down | bit;
}

void Router::send_to_peer(PortId port, std::span<const std::uint8_t> message) {
  impl_->slow_path.send_to_peer(port, message);
}

void Router::send_for_kernel(LinkId link, std::span<const std::uint8_t> frame) {
  impl_->slow_path.send_for_kernel(link.port, link.vlan, frame);
}

std::optional<PortId> Router::port_for(const FlowName& flow) const {
  const Impl::Reading reading(*impl_);
  const Hop* const hop = impl_->slow_path.route(flow_named(flow));
  return hop != nullptr ? std::optional(hop->port) : std::nullopt;
}

void Router::purge() {
  const std::scoped_lock lock(impl_->slow_path_lock);
  const auto drop = [this](PuntReason /*punt reason*/, const Punt& punt) {
    impl_->slow_path.drop(punt, DropReason::queue_purged);
  };
  for (const auto& forwarder : impl_->forwarders) {
    while (forwarder->punts().drain(drop)) {
    }
  }
  impl_->slow_path.neighbors().purge();
}

void Router::prepare(const RouterSpec& current, const RouterSpec& spec) {
  const Tables::Earlier earlier{current, *impl_->tables};
  impl_->build(spec, &earlier);
}

bool Router::resolve_gateways(Time now, SlowPathOutput& output) {
  const std::scoped_lock lock(impl_->slow_path_lock);
  impl_->slow_path.begin(now, output);
  bool known = true;
  for (const auto& [key, slot] : impl_->other_pins.all) {
    // On a network that is new, the router has no address yet to ask from.
    if (!impl_->pins.all.contains(key) && !impl_->other_pins.fixed.contains(key) &&
        impl_->tables->interfaces[key.port].link(key.vlan).is_on_link(key.address)) {
      known = impl_->slow_path.neighbors().resolve(key, now) && known;
    }
  }
  return known;
}

void Router::switch_slow_path(Time now, SlowPathOutput& output) {
  const std::scoped_lock lock(impl_->slow_path_lock);
  impl_->slow_path.begin(now, output);
  impl_->swap_in(now);
  for (std::size_t port = 0; port < impl_->tables->interfaces.size(); ++port) {
    if (impl_->tables->interfaces[port].links != impl_->other_tables->interfaces[port].links) {
      impl_->to_announce |= std::uint64_t{1} << port;
    }
  }
}

void Router::switch_forwarder(std::size_t index) noexcept {
  impl_->forwarders[index]->use(*impl_->tables);
}

void Router::conclude() {
  if (impl_->rib && impl_->other_tables) {
    impl_->rib->detach(*impl_->other_tables);
  }
  impl_->other_tables.reset();
  for (const auto& [key, slot] : std::exchange(impl_->other_pins, {}).all) {
    impl_->unpin(key, false);
  }
}

LivePort& Router::live_port(PortId port) {
  return *impl_->tables->interfaces[port].live;
}

std::uint32_t Router::flow_hash(const Packet& packet, FlowsBy by) const noexcept {
  return impl_->slow_path.flow_hash(packet, by);
}

PortTotals Router::totals(PortId port) const {
  const SlowPath::PortCounters& slow_path = impl_->slow_path.counters(port);
  PortTotals totals{slow_path.consumed.get(), slow_path.generated.get(),
                    impl_->slow_path.neighbors().held(port)};
  for (std::size_t index = 0; index < kDropReasons.size(); ++index) {
    const auto reason = static_cast<DropReason>(index);
    totals.dropped[index] = slow_path.drops.get(reason);
    for (const auto& forwarder : impl_->forwarders) {
      totals.dropped[index] += forwarder->drops(port).get(reason);
    }
  }
  return totals;
}

std::vector<RouteRow> Router::routes(const RouteQuery& query) const {
  std::vector<RouteRow> rows;
  if (!query.after) {
    std::ranges::copy_if(impl_->tables->routes, std::back_inserter(rows),
                         [&](const RouteRow& row) { return query.admits(row.route.to); });
  }
  if (impl_->rib) {
    std::ranges::move(impl_->rib->rows(query), std::back_inserter(rows));
  }
  return rows;
}

RouteCounts Router::route_counts() const {
  RouteCounts counts = impl_->tables->counts;
  if (impl_->rib) {
    impl_->rib->count(counts);
  }
  return counts;
}

std::vector<NeighborRow> Router::neighbors() const {
  const std::scoped_lock lock(impl_->slow_path_lock);
  return impl_->slow_path.neighbors().rows();
}

}  // namespace fairway::net
