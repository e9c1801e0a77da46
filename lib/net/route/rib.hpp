#pragma once

#include <boost/container/small_vector.hpp>
#include <map>
#include <mutex>

#include "net/route/hop_groups.hpp"

namespace fairway::net {

/// A copy of the kernel's routes, which keeps the best for each prefix in a FIB. It holds those
/// that the router cannot use too, since the kernel may put one in place of one that it can.
/// Any thread but a packet thread may call it.
class Rib {
 public:
  /// Where a route goes among those with its prefix and metric.
  enum class Placement : std::uint8_t {
    alone,
    first,
    last,
    instead,
    /// After those that have been added since `begin_sync`.
    in_order,
  };

  Rib(Readers& readers, HopGroups::Pins& pins) : fib_(&readers), groups_(readers, pins) {}

  /// Either may be repeated, or follow a dump that shows its result already.
  void add(const KernelRoute& route, Placement placement);
  void remove(const KernelRoute& route);

  /// Routes stay in use until `sweep` removes those that have not been added again.
  void begin_sync();
  void sweep(Family family);
  /// Call it now and then, so that gateways without routes are let go.
  void reclaim();

  [[nodiscard]] bool uses_interface(int interface) const;
  [[nodiscard]] bool uses_object(std::uint32_t object) const;

  /// Those in use, in the order of their prefixes.
  [[nodiscard]] std::vector<RouteRow> rows(const RouteQuery& query) const;
  /// Fills in what is the kernel's.
  void count(RouteCounts& counts) const;

  [[nodiscard]] const Fib& fib() const { return fib_; }
  void attach(Tables& tables);
  void detach(const Tables& tables);

 private:
  struct Candidate {
    HopGroups::Handle group;
    std::uint32_t metric;
    std::uint32_t sync;

    /// The kernel looks in its table of local addresses first.
    [[nodiscard]] std::pair<bool, std::uint32_t> rank() const {
      return {group->first.type != RouteType::local, metric};
    }
  };

  struct Entry {
    /// The best first.
    boost::container::small_vector<Candidate, 1> candidates;
    /// What the FIB has. It keeps its group.
    std::optional<Candidate> in_use;
    bool refused = false;
  };

  /// That of `Prefix`, but faster.
  struct Order {
    bool operator()(const Prefix& a, const Prefix& b) const noexcept;
  };
  /// Dumps come in this order, and so stay in the cache.
  using Entries = std::map<Prefix, Entry, Order>;

  /// Returns whether it removed any.
  template <typename Condition>
  bool remove_if(Entry& entry, const Condition& condition);
  /// Brings the FIB up to date, and removes the entry if it is empty. Returns the next.
  Entries::iterator install(Entries::iterator found);
  /// Those in use that hold all of `prefix` and more, the longest first, until `visit` says false.
  template <typename Visit>
  void for_each_cover(const Prefix& prefix, const Visit& visit) const;
  std::size_t& in_use_like(const Prefix& prefix) {
    return in_use_[static_cast<std::size_t>(prefix.address.family)][prefix.length];
  }

  mutable std::mutex lock_;
  Fib fib_;
  HopGroups groups_;
  Entries entries_;
  /// By `Family` and length.
  std::array<std::array<std::size_t, 129>, 2> in_use_{};
  std::size_t refused_ = 0;
  std::uint32_t syncs_ = 0;
};

}  // namespace fairway::net
