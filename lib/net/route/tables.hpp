#pragma once

#include <bitset>
#include <cstdint>
#include <functional>
#include <optional>
#include <unordered_map>
#include <vector>

#include "net/classify/classifier.hpp"
#include "net/route/fib.hpp"
#include "net/route/neighbor_table.hpp"
#include "net/router.hpp"

namespace fairway::net {

struct Interface {
  MacAddress mac;
  /// For the IP packets that it sends, and for whatever it receives.
  std::uint16_t mtu;
  std::uint16_t link_mtu;
  bool hashes_flows;
  bool peer;
  Regime regime;
  /// With a link-local address last, if the port speaks IPv6.
  std::vector<Prefix> addresses;
  Classifier classifier;
  /// Under regulation: the leaf for each class's code, and for any other.
  std::unordered_map<std::uint32_t, ClassId> leaves;
  ClassId default_leaf;

  [[nodiscard]] ClassId leaf_for(std::uint32_t class_code) const noexcept {
    const auto found = leaves.find(class_code);
    return found != leaves.end() ? found->second : default_leaf;
  }
  [[nodiscard]] bool owns(const IpAddress& address) const;
  [[nodiscard]] bool is_on_link(const IpAddress& address) const;
  /// The address to use towards `peer`: the one on its network, or else the first of its family.
  [[nodiscard]] std::optional<IpAddress> address_for(const IpAddress& peer) const;
};

/// What the FIB says of a destination.
struct Hop {
  enum class Kind : std::uint8_t { none, forbidden, local, gateway, on_link, several };

  Kind kind = Kind::none;
  PortId port = 0;
  /// Of a gateway.
  NeighborTable::Slot slot = 0;
  /// Of `several`: where the hops to choose among are in `Tables::hops`.
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  IpAddress via = {};
};

/// All that comes from the configuration. It does not change once built.
class Tables {
 public:
  /// Gives a gateway a slot in the neighbour table, for as long as these tables are in use.
  using Pin = std::function<NeighborTable::Slot(const NeighborKey&)>;

  /// The tables in use, and what they were built from.
  struct Earlier {
    const RouterSpec& spec;
    const Tables& tables;
  };

  /// Takes from `earlier` the classifiers and the FIB, where they would come out the same.
  Tables(const RouterSpec& spec, const Pin& pin, const Earlier* earlier = nullptr);

  static Bytes memory_needed(const RouterSpec& spec);

  [[nodiscard]] const Hop& choose(const Hop& several, std::uint32_t hash) const noexcept {
    return hops[several.first + (std::uint64_t{hash} * several.count >> 32)];
  }
  /// The hop to whatever is on the port's own link.
  [[nodiscard]] const Hop& on_link(PortId port) const noexcept { return hops[kFirstOnLink + port]; }

  /// One more than that of the earlier tables.
  std::uint32_t generation;
  std::vector<Interface> interfaces;
  std::vector<RouteRow> routes;
  std::vector<Hop> hops;
  /// Its values are places in `hops`.
  Fib fib;
  /// The VLANs that some rule names.
  std::bitset<4096> vlans;

 private:
  enum : std::uint32_t { kNone, kForbidden, kLocal, kFirstOnLink };

  std::vector<Fib::Entry> make_entries(const Pin& pin);
};

}  // namespace fairway::net
