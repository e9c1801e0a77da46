#include <rte_sched.h>

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <vector>

#include "contender.hpp"

namespace fairway::perf {
namespace {

/// Where a leaf's packets go.
struct Place {
  std::uint32_t pipe : 18;
  std::uint32_t subport : 6;
  std::uint32_t traffic_class : 4;
  std::uint32_t queue : 4;
};

struct Subport {
  std::uint64_t rate;
  /// Its pipes' rates, and each pipe's place among those.
  std::vector<std::uint64_t> plans{};
  std::vector<std::int32_t> pipes{};
};

/// Rates in bytes a second.
struct Layout {
  std::uint64_t rate;
  std::uint64_t period_ms;
  std::vector<Subport> subports;
  std::vector<Place> places;
  bool all_queues = false;

  [[nodiscard]] std::uint64_t bucket(std::uint64_t of_rate) const {
    return std::max<std::uint64_t>(of_rate * period_ms / 1000, 3076);
  }

  void add_pipe(std::uint32_t subport, std::uint64_t plan) {
    std::vector<std::uint64_t>& plans = subports[subport].plans;
    const auto found = std::ranges::find(plans, plan) - plans.begin();
    if (found == std::ssize(plans)) {
      plans.push_back(plan);
    }
    const std::uint32_t pipe = subports[subport].pipes.size();
    subports[subport].pipes.push_back(static_cast<std::int32_t>(found));
    places.push_back({pipe, subport, RTE_SCHED_TRAFFIC_CLASS_BE, 0});
  }
};

Layout unlimited(const sched::EgressSpec& egress, bool all_queues) {
  // 100 Gbit/s: twice what any core schedules in 64-byte frames.
  constexpr std::uint64_t kRate = 12'500'000'000;
  Layout layout{kRate, 10, {{kRate}}, {}, all_queues};
  for (const sched::ClassSpec& spec : egress.classes) {
    const std::uint32_t queue = all_queues ? layout.places.size() % RTE_SCHED_QUEUES_PER_PIPE : 0;
    if (spec.leaf && queue == 0) {
      layout.add_pipe(0, kRate);
    } else if (spec.leaf) {
      // The first leaf has the first best-effort queue.
      const std::uint32_t index = (queue + RTE_SCHED_TRAFFIC_CLASS_BE) % RTE_SCHED_QUEUES_PER_PIPE;
      const std::uint32_t level = std::min<std::uint32_t>(index, RTE_SCHED_TRAFFIC_CLASS_BE);
      layout.places.push_back({layout.places.back().pipe, 0, level, index - level});
    }
  }
  return layout;
}

/// Its clock is the later of the CPU's and the wire time of what it has sent. Rates of a hundredth
/// keep the CPU's behind, so that it runs on wire time as Fairway does here.
Layout binding(const sched::EgressSpec& egress) {
  constexpr std::uint64_t kSlower = 100;
  const auto bytes = [](Rate rate) { return rate.bits_per_second / 8 / kSlower; };
  Layout layout{bytes(egress.rate), 10 * kSlower, {{bytes(egress.rate)}}, {}};
  std::uint32_t subport = 0;
  for (const sched::ClassSpec& spec : egress.classes) {
    if (spec.parent == kNoClass) {
      subport = !spec.leaf && spec.ceil ? layout.subports.size() : 0;
      if (subport != 0) {
        layout.subports.push_back({bytes(*spec.ceil)});
      }
    }
    if (spec.leaf) {
      layout.add_pipe(subport, bytes(spec.ceil.value_or(egress.rate)));
    }
  }
  return layout;
}

class RteSched final : public Contender {
 public:
  RteSched(const Layout& layout, int socket) : places_(layout.places) {
    std::vector<rte_sched_subport_profile_params> profiles;
    std::size_t most_pipes = 0;
    for (const Subport& subport : layout.subports) {
      rte_sched_subport_profile_params& profile = profiles.emplace_back();
      profile.tb_rate = subport.rate;
      // One as fast as the link must never run dry, or it would wait for the CPU's clock.
      const std::uint64_t periods = subport.rate == layout.rate ? 1000 : 1;
      profile.tb_size = layout.bucket(subport.rate) * periods;
      profile.tc_period = layout.period_ms * periods;
      std::ranges::fill(profile.tc_rate, subport.rate);
      most_pipes = std::max(most_pipes, subport.pipes.size());
    }
    rte_sched_port_params port{};
    port.name = "peer";
    port.socket = socket;
    port.rate = layout.rate;
    port.mtu = 1514;
    port.frame_overhead = RTE_SCHED_FRAME_OVERHEAD_DEFAULT;
    // It takes only powers of two, so the last subports stay idle.
    port.n_subports_per_port = std::bit_ceil(profiles.size());
    port.subport_profiles = profiles.data();
    port.n_subport_profiles = port.n_max_subport_profiles = profiles.size();
    port.n_pipes_per_subport = std::bit_ceil(most_pipes);
    port_.reset(rte_sched_port_config(&port));
    bool ready = port_ != nullptr;
    for (std::uint32_t index = 0; ready && index < port.n_subports_per_port; ++index) {
      ready = add_subport(layout, index, index < profiles.size() ? index : 0);
    }
    if (!ready) {
      throw std::runtime_error("rte_sched refused its configuration");
    }
  }

  std::ptrdiff_t enqueue(std::span<rte_mbuf*> frames, const std::uint32_t* classes) override {
    for (std::size_t index = 0; index < frames.size(); ++index) {
      const Place place = places_[classes[index]];
      rte_sched_port_pkt_write(port_.get(), frames[index], place.subport, place.pipe,
                               place.traffic_class, place.queue, RTE_COLOR_GREEN);
    }
    return rte_sched_port_enqueue(port_.get(), frames.data(), frames.size());
  }

  std::size_t dequeue(std::span<rte_mbuf*> frames) override {
    return rte_sched_port_dequeue(port_.get(), frames.data(), frames.size());
  }

 private:
  bool add_subport(const Layout& layout, std::uint32_t index, std::uint32_t like) {
    const Subport& wanted = layout.subports[like];
    const std::size_t first_class = layout.all_queues ? 0 : RTE_SCHED_TRAFFIC_CLASS_BE;
    std::vector<rte_sched_pipe_params> plans;
    for (const std::uint64_t rate : wanted.plans) {
      rte_sched_pipe_params& plan = plans.emplace_back();
      plan.tb_rate = rate;
      plan.tb_size = layout.bucket(rate);
      plan.tc_period = layout.period_ms;
      plan.tc_ov_weight = 1;
      std::ranges::fill(std::span(plan.tc_rate).subspan(first_class), rate);
      std::ranges::fill(plan.wrr_weights, 1);
    }
    rte_sched_subport_params subport{};
    subport.n_pipes_per_subport_enabled = std::bit_ceil(wanted.pipes.size());
    std::ranges::fill(std::span(subport.qsize).subspan(first_class), kQueueSize);
    subport.pipe_profiles = plans.data();
    subport.n_pipe_profiles = subport.n_max_pipe_profiles = plans.size();
    bool ready = rte_sched_subport_config(port_.get(), index, &subport, like) == 0;
    for (std::uint32_t pipe = 0; ready && pipe < wanted.pipes.size(); ++pipe) {
      ready = rte_sched_pipe_config(port_.get(), index, pipe, wanted.pipes[pipe]) == 0;
    }
    return ready;
  }

  std::vector<Place> places_;
  std::unique_ptr<rte_sched_port, void (*)(rte_sched_port*)> port_{nullptr, rte_sched_port_free};
};

}  // namespace

std::unique_ptr<Contender> make_rte_sched(const sched::EgressSpec& egress, PeerLayout layout,
                                          int socket) {
  return std::make_unique<RteSched>(layout == PeerLayout::binding
                                        ? binding(egress)
                                        : unlimited(egress, layout == PeerLayout::queues),
                                    socket);
}

}  // namespace fairway::perf
