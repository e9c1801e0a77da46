#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "net/route/neighbor_table.hpp"
#include "net/slow_path/discovery.hpp"
#include "net/slow_path/punt.hpp"

namespace fairway::net {

/// Resolves neighbours and ages them, for ARP as for ND (RFC 4861, section 7.3). It holds the
/// packets that wait, and keeps the forwarders' table in step.
class Neighbors {
 public:
  /// Learnt neighbours, beyond those in the configuration.
  static constexpr std::size_t kMostLearnt = 65'536;
  static constexpr std::size_t kMostHeld = 2048;
  static constexpr Time kAgeingStep = std::chrono::milliseconds(250);

  /// What it needs done.
  class Actions {
   public:
    virtual ~Actions() = default;
    virtual void ask(const NeighborKey& key, std::optional<MacAddress> known) = 0;
    virtual void deliver(const Punt& packet, MacAddress to) = 0;
    virtual void give_up(const Punt& packet, DropReason reason) = 0;
  };

  Neighbors(NeighborTable& table, Actions& actions) : table_(table), actions_(actions) {}

  /// Keeps the neighbour in its slot until as many calls of `unpin`, after which it ages like a
  /// learnt one. Absent if the table is full.
  std::optional<NeighborTable::Slot> pin(const NeighborKey& key);
  void unpin(const NeighborKey& key);
  /// Gives a pinned neighbour a MAC that is never asked for, and delivers what waited.
  void fix(const NeighborKey& key, MacAddress mac);
  /// The MAC stays in use until the neighbour says otherwise.
  void unfix(const NeighborKey& key, Time now);
  /// Asks for a pinned neighbour ahead of its first packet. Returns whether it is known.
  bool resolve(const NeighborKey& key, Time now);

  /// A pinned neighbour has stand-ins, until as many calls of `unwatch`: it is checked often while
  /// in use, and looked for while it is dead.
  void watch(const NeighborKey& key);
  void unwatch(const NeighborKey& key) { --entries_.at(key).watchers; }
  /// A bit for each port whose link is down.
  void set_links_down(std::uint64_t ports);

  /// Delivers the packet now, or holds it while it asks.
  void send(const NeighborKey& key, const Punt& packet, Time now);
  /// `may_add` allows a neighbour that nobody asked for.
  void hear(const NeighborKey& key, const Discovery& message, bool may_add, Time now);
  /// Call it every `kAgeingStep`.
  void age(Time now);
  /// The port's neighbours are asked again when next used.
  void doubt(PortId port, Time now);
  void purge();

  [[nodiscard]] std::uint64_t held(PortId port) const { return held_by_port_[port].get(); }
  [[nodiscard]] std::vector<NeighborRow> rows() const;

 private:
  enum class State : std::uint8_t { unresolved, incomplete, reachable, stale, probe, permanent };

  struct Entry {
    NeighborTable::Slot slot;
    State state = State::unresolved;
    std::uint32_t pins = 0;
    std::uint32_t watchers = 0;
    /// It did not answer when it was last asked.
    bool silent = false;
    std::uint8_t questions = 0;
    std::optional<MacAddress> mac = {};
    /// When the state runs out.
    Time until = {};
    std::vector<Punt> held = {};
    /// While it is incomplete: whose packet started that.
    std::optional<IpAddress> wanted_by = {};
  };

  Entry* find_or_add(const NeighborKey& key);
  void learn(const NeighborKey& key, Entry& entry, MacAddress mac);
  void publish(const NeighborKey& key, const Entry& entry);
  void enter(Entry& entry, State state, Time until);
  void ask(const NeighborKey& key, Entry& entry, State state, Time now);
  /// Returns whether the entry is to stay.
  bool age(const NeighborKey& key, Entry& entry, Time now);
  std::vector<Punt> take_held(const NeighborKey& key, Entry& entry);

  NeighborTable& table_;
  Actions& actions_;
  std::map<NeighborKey, Entry> entries_;
  std::uint64_t links_down_ = 0;
  std::size_t pinned_ = 0;
  std::size_t incomplete_ = 0;
  /// By `Entry::wanted_by`.
  std::map<IpAddress, std::size_t> incomplete_for_;
  std::size_t held_ = 0;
  std::array<Counter, kMaxPorts> held_by_port_;
};

}  // namespace fairway::net
