#include <rte_sched.h>

#include <algorithm>
#include <stdexcept>

#include "contender.hpp"

namespace fairway::perf {
namespace {

constexpr std::uint64_t kPeriodMilliseconds = 10;
constexpr std::uint16_t kQueueSize = 64;

/// One pipe a class, using its best-effort queue. No rate ever binds.
class RteSched final : public Contender {
 public:
  RteSched(std::uint32_t classes, int socket) {
    // 100 Gbit/s in bytes: twice what any core schedules in 64-byte frames.
    constexpr std::uint64_t kRate = 12'500'000'000;
    constexpr std::uint64_t kBucket = 100'000'000;

    rte_sched_subport_profile_params profile{};
    profile.tb_rate = kRate;
    profile.tb_size = kBucket;
    profile.tc_period = kPeriodMilliseconds;
    std::fill(std::begin(profile.tc_rate), std::end(profile.tc_rate), kRate);

    rte_sched_port_params port{};
    port.name = "peer";
    port.socket = socket;
    port.rate = kRate;
    port.mtu = 1514;
    port.frame_overhead = RTE_SCHED_FRAME_OVERHEAD_DEFAULT;
    port.n_subports_per_port = 1;
    port.subport_profiles = &profile;
    port.n_subport_profiles = port.n_max_subport_profiles = 1;
    port.n_pipes_per_subport = classes;

    rte_sched_pipe_params pipe{};
    pipe.tb_rate = pipe.tc_rate[RTE_SCHED_TRAFFIC_CLASS_BE] = kRate;
    pipe.tb_size = kBucket;
    pipe.tc_period = kPeriodMilliseconds;
    pipe.tc_ov_weight = 1;
    std::fill(std::begin(pipe.wrr_weights), std::end(pipe.wrr_weights), 1);

    rte_sched_subport_params subport{};
    subport.n_pipes_per_subport_enabled = classes;
    subport.qsize[RTE_SCHED_TRAFFIC_CLASS_BE] = kQueueSize;
    subport.pipe_profiles = &pipe;
    subport.n_pipe_profiles = subport.n_max_pipe_profiles = 1;

    port_.reset(rte_sched_port_config(&port));
    bool ready = port_ && rte_sched_subport_config(port_.get(), 0, &subport, 0) == 0;
    for (std::uint32_t index = 0; ready && index < classes; ++index) {
      ready = rte_sched_pipe_config(port_.get(), 0, index, 0) == 0;
    }
    if (!ready) {
      throw std::runtime_error("rte_sched refused its configuration");
    }
  }

  std::size_t enqueue(std::span<rte_mbuf*> frames, const std::uint32_t* classes) override {
    for (std::size_t index = 0; index < frames.size(); ++index) {
      rte_sched_port_pkt_write(port_.get(), frames[index], 0, classes[index],
                               RTE_SCHED_TRAFFIC_CLASS_BE, 0, RTE_COLOR_GREEN);
    }
    return rte_sched_port_enqueue(port_.get(), frames.data(), frames.size());
  }

  std::size_t dequeue(std::span<rte_mbuf*> frames) override {
    return rte_sched_port_dequeue(port_.get(), frames.data(), frames.size());
  }

 private:
  std::unique_ptr<rte_sched_port, void (*)(rte_sched_port*)> port_{nullptr, rte_sched_port_free};
};

}  // namespace

std::unique_ptr<Contender> make_rte_sched(std::uint32_t classes, int socket) {
  return std::make_unique<RteSched>(classes, socket);
}

}  // namespace fairway::perf
