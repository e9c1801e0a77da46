#pragma once

#include <rte_mbuf.h>

#include <cstdint>
#include <memory>
#include <span>

#include "sched/spec.hpp"

namespace fairway::perf {

inline constexpr std::uint16_t kFrameLength = 64;

/// A scheduler under test. Each call does what its users must do around it.
class Contender {
 public:
  virtual ~Contender() = default;

  /// Frame i goes to class `classes[i]`, counted from 0. Returns how many were taken; the rest have
  /// been freed.
  virtual std::size_t enqueue(std::span<rte_mbuf*> frames, const std::uint32_t* classes) = 0;
  virtual std::size_t dequeue(std::span<rte_mbuf*> frames) = 0;
};

std::unique_ptr<Contender> make_rte_sched(std::uint32_t classes, int socket);
std::unique_ptr<Contender> make_fairway(const sched::EgressSpec& egress);

}  // namespace fairway::perf
