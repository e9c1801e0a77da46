#pragma once

#include <memory>
#include <vector>

#include "contender.hpp"

namespace fairway::perf {

struct Traffic {
  /// A packet's class is drawn from these, whose number is a power of two.
  std::vector<std::uint32_t> classes;
  bool imix = false;
  /// Eight packets come for every seven that leave, where otherwise each comes back.
  bool overloads = false;
};

/// `hot` of the classes alike, spread over the tree and over the rates.
std::vector<std::uint32_t> even_traffic(std::uint32_t classes, std::uint32_t hot);
/// As in perf/helpers/provider.py.
std::vector<std::uint32_t> provider_traffic(std::uint32_t subscribers);

/// Keeps a contender busy, with the CPU as the only limit.
class Loop {
 public:
  /// Shows whether two contenders do like work.
  struct Outcome {
    /// The busiest class's part of the bytes sent, which its ceiling bounds.
    double busiest;
    /// Under overload it is an eighth, and more if the link rests.
    double loss;
  };

  Loop(std::unique_ptr<Contender> contender, Traffic traffic, rte_mempool* pool);

  /// Nanoseconds for each packet that leaves.
  double time_round();
  Outcome outcome();

 private:
  template <typename Watch>
  std::size_t turn(std::size_t wanted, const Watch& watch);
  std::ptrdiff_t offer(std::span<rte_mbuf*> frames);

  std::unique_ptr<Contender> contender_;
  rte_mempool* pool_;
  Traffic traffic_;
  /// How many fresh packets are due, in sevenths.
  std::ptrdiff_t missing_;
  std::size_t offered_ = 0;
  std::uint64_t random_ = 1;
};

}  // namespace fairway::perf
