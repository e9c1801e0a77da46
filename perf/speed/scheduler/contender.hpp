#pragma once

#include <rte_mbuf.h>

#include <cstdint>
#include <memory>
#include <span>

#include "sched/spec.hpp"

namespace fairway::perf {

inline constexpr std::uint16_t kFrameLength = 64;
/// In packets, for `rte_sched` and for the trees whose rates bind.
inline constexpr std::uint16_t kQueueSize = 64;

/// A scheduler under test. Each call does what its users must do around it.
class Contender {
 public:
  virtual ~Contender() = default;

  /// Frame i goes to class `classes[i]`, counted from 0. Returns how many were taken, less any
  /// others that it dropped; those have been freed.
  virtual std::ptrdiff_t enqueue(std::span<rte_mbuf*> frames, const std::uint32_t* classes) = 0;
  virtual std::size_t dequeue(std::span<rte_mbuf*> frames) = 0;
};

enum class PeerLayout : std::uint8_t {
  /// A pipe for each leaf, and no rate that binds.
  pipes,
  /// The same with 16 leaves to a pipe, one in each of its queues.
  queues,
  /// The tree's ceilings: a subport for each top class that has one, and a pipe for each leaf.
  binding,
};

std::unique_ptr<Contender> make_rte_sched(const sched::EgressSpec& egress, PeerLayout layout,
                                          int socket);
std::unique_ptr<Contender> make_fairway(const sched::EgressSpec& egress);

}  // namespace fairway::perf
