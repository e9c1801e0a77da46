#pragma once

#include <map>

#include "net/route/kernel_route.hpp"
#include "net/route/tables.hpp"

namespace fairway::net {

/// The targets of the kernel's routes. Each is kept once, and gets a place in `Tables::hops` when a
/// route that is in use needs it.
class HopGroups {
 public:
  static constexpr std::size_t kMostGateways = 16'384;

  /// Keeps gateways in the neighbour table. A `watched` one has stand-ins.
  class Pins {
   public:
    virtual ~Pins() = default;
    /// Absent if the table is full.
    virtual std::optional<NeighborTable::Slot> pin(const NeighborKey& key, bool watched) = 0;
    virtual void unpin(const NeighborKey& key, bool watched) = 0;
  };

  struct Group {
    /// Those that the router can use, each as often as its weight says.
    std::vector<NextHopSpec> next_hops;
    /// Of the gateways among them.
    std::vector<NeighborTable::Slot> slots;
    std::uint32_t place = 0;
    std::size_t users = 0;
  };
  using Handle = std::map<KernelTarget, Group>::iterator;

  HopGroups(Readers& readers, Pins& pins) : pins_(pins), retired_(readers) {}

  Handle acquire(const KernelTarget& target);
  void release(Handle handle);
  /// Absent if there is no room.
  std::optional<std::uint32_t> place_of(Handle handle);
  /// Frees what the readers have let go of.
  void reclaim();

  /// Keeps the places in these tables up to date, until `detach`.
  void attach(Tables& tables);
  void detach(const Tables& tables) { std::erase(tables_, &tables); }

  [[nodiscard]] const std::map<KernelTarget, Group>& all() const { return groups_; }

 private:
  bool pin(Group& group);
  void unpin(Group& group);

  Pins& pins_;
  std::vector<Tables*> tables_;
  std::map<KernelTarget, Group> groups_;
  Retired<Group> retired_;
  /// By the number of next hops.
  std::array<std::vector<std::uint32_t>, kMaxNextHops + 1> free_places_;
  std::uint32_t unused_place_ = Tables::kFirstLearnt;
};

}  // namespace fairway::net
