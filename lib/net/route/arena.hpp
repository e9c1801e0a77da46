#pragma once

#include <string>

#include "core/fresh_pages.hpp"
#include "core/units.hpp"

namespace fairway::net {

/// A DPDK heap in memory of its own. Without hugepages the ordinary heap cannot grow, so a table
/// that is built beside the one in use goes here.
class Arena {
 public:
  /// With room for tables of `size`. Throws if the machine has none.
  explicit Arena(Bytes size);
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;
  /// All that was allocated must have been freed.
  ~Arena();

  /// What DPDK takes in place of a NUMA socket.
  [[nodiscard]] int socket() const;

 private:
  std::string name_;
  /// DPDK takes it for granted that they are zeroed.
  FreshPages pages_;
};

}  // namespace fairway::net
