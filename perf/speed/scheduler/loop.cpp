#include "loop.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>

#include "tree.hpp"

namespace fairway::perf {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kRoundLength(40);
constexpr std::size_t kWarmUpPackets = 2'000'000;
constexpr std::ptrdiff_t kSevenths = 7;
constexpr std::uint32_t kFlows = 8;
/// Without the check sequence, as 7:4:1.
constexpr std::array<std::uint16_t, 12> kImix{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590};

void ignore(const rte_mbuf* /*frame*/) {}

/// Where a frame keeps its class, which neither contender touches.
std::uint32_t& class_of(rte_mbuf* frame) {
  return frame->packet_type;
}

}  // namespace

std::vector<std::uint32_t> even_traffic(std::uint32_t classes, std::uint32_t hot) {
  const std::uint32_t stride = classes / hot;
  std::vector<std::uint32_t> drawn(hot);
  for (std::uint32_t place = 0; place < hot; ++place) {
    drawn[place] = place * stride + (place & (stride - 1));
  }
  return drawn;
}

std::vector<std::uint32_t> provider_traffic(std::uint32_t subscribers) {
  std::seed_seq seed{subscribers};
  std::mt19937 random(seed);
  std::vector<std::uint32_t> drawn(subscribers);
  std::iota(drawn.begin(), drawn.end(), kVoiceClasses);
  std::shuffle(drawn.begin(), drawn.end(), random);
  drawn.resize(subscribers / 5);
  std::discrete_distribution<std::uint32_t> rank(
      drawn.size(), 0.5, static_cast<double>(drawn.size()) + 0.5,
      [](double place) { return std::pow(place, -0.7); });
  const std::size_t count = std::max<std::size_t>(65536, std::bit_ceil(4 * drawn.size()));
  while (drawn.size() < count) {
    drawn.push_back(drawn.size() % 800 == 0 ? drawn.size() / 800 % kVoiceClasses
                                            : drawn[rank(random)]);
  }
  return drawn;
}

Loop::Loop(std::unique_ptr<Contender> contender, Traffic traffic, rte_mempool* pool)
    : contender_(std::move(contender)),
      pool_(pool),
      traffic_(std::move(traffic)),
      missing_(kSevenths * std::max<std::ptrdiff_t>(
                               256, traffic_.overloads ? 0 : std::ssize(traffic_.classes))) {
  turn(kWarmUpPackets, ignore);
}

double Loop::time_round() {
  const Clock::time_point start = Clock::now();
  std::size_t packets = 0;
  while (Clock::now() - start < kRoundLength) {
    packets += turn(20'000, ignore);
  }
  return std::chrono::duration<double, std::nano>(Clock::now() - start).count() /
         static_cast<double>(packets);
}

Loop::Outcome Loop::outcome() {
  std::vector<std::uint32_t> counts(*std::ranges::max_element(traffic_.classes) + 1);
  for (const std::uint32_t drawn : traffic_.classes) {
    ++counts[drawn];
  }
  const std::uint32_t busiest = std::ranges::max_element(counts) - counts.begin();
  double its_bytes = 0;
  double bytes = 0;
  offered_ = 0;
  const std::size_t sent = turn(kWarmUpPackets / 2, [&](rte_mbuf* frame) {
    const std::uint32_t wire = sched::Overhead::ethernet().wire_bytes(frame->pkt_len);
    its_bytes += class_of(frame) == busiest ? wire : 0;
    bytes += wire;
  });
  return {its_bytes / bytes,
          std::max(1 - static_cast<double>(sent) / static_cast<double>(offered_), 0.0)};
}

template <typename Watch>
std::size_t Loop::turn(std::size_t wanted, const Watch& watch) {
  std::array<rte_mbuf*, kBurst> frames{};
  const auto count_lost = [&](std::size_t offered, std::ptrdiff_t taken) {
    missing_ += traffic_.overloads ? 0 : kSevenths * (static_cast<std::ptrdiff_t>(offered) - taken);
  };
  std::size_t sent = 0;
  while (sent < wanted) {
    // An overload comes in whole bursts, as from a device.
    while (missing_ >= kSevenths * (traffic_.overloads ? kBurst : 1)) {
      const std::span fresh(frames.data(), std::min<std::size_t>(missing_ / kSevenths, kBurst));
      if (rte_pktmbuf_alloc_bulk(pool_, fresh.data(), fresh.size()) != 0) {
        throw std::runtime_error("the mbuf pool ran out");
      }
      missing_ -= kSevenths * std::ssize(fresh);
      count_lost(fresh.size(), offer(fresh));
    }
    const std::span left(frames.data(), contender_->dequeue(frames));
    std::ranges::for_each(left, watch);
    // What a link at rest would have sent is offered too.
    missing_ += traffic_.overloads ? kBurst + kSevenths * (kBurst - std::ssize(left)) : 0;
    count_lost(left.size(), offer(left));
    sent += left.size();
  }
  return sent;
}

std::ptrdiff_t Loop::offer(std::span<rte_mbuf*> frames) {
  std::array<std::uint32_t, kBurst> classes{};
  for (std::size_t index = 0; index < frames.size(); ++index) {
    random_ = random_ * 6364136223846793005U + 1442695040888963407U;
    classes[index] = traffic_.classes[(random_ >> 40) & (traffic_.classes.size() - 1)];
    // As a driver would on receiving it, so that both sides pay for touching the mbuf.
    rte_mbuf* const frame = frames[index];
    frame->pkt_len = frame->data_len =
        traffic_.imix ? kImix[(random_ >> 24 & 0xffff) * kImix.size() >> 16] : kFrameLength;
    frame->hash.rss =
        (classes[index] * kFlows + (random_ >> 20) % kFlows) * 0x9e3779b97f4a7c15 >> 48;
    class_of(frame) = classes[index];
  }
  offered_ += frames.size();
  return contender_->enqueue(frames, classes.data());
}

}  // namespace fairway::perf
