#include <array>
#include <vector>

#include "contender.hpp"
#include "sched/scheduler.hpp"
#include "tree.hpp"

namespace fairway::perf {
namespace {

/// The clock advances by the wire time of what is sent, so the CPU is the only limit.
class Fairway final : public Contender, sched::DropSink {
 public:
  explicit Fairway(const sched::EgressSpec& egress)
      : scheduler_(
            sched::make_scheduler(egress, {.lead = kBurst * egress.full_frame_time()}, *this)),
        in_core_(egress.regime() != Regime::none),
        label_(egress.regime() == Regime::ames ? 1 : rate_label({1'000'000})) {
    for (ClassId id = 0; id < egress.classes.size(); ++id) {
      if (egress.classes[id].leaf) {
        leaves_.push_back(id);
      }
    }
  }
  ~Fairway() override { scheduler_->purge(); }

  std::ptrdiff_t enqueue(std::span<rte_mbuf*> frames, const std::uint32_t* classes) override {
    for (std::size_t index = 0; index < frames.size(); ++index) {
      burst_[index] = {.handle = frames[index],
                       .arrival = now_,
                       .leaf = leaves_[classes[index]],
                       .ecn_capable = 0,
                       .congested = 0,
                       .from_peer = 0,
                       .in_port = 0,
                       .mark = 0,
                       .length = frames[index]->data_len,
                       .flow_hash = static_cast<std::uint16_t>(frames[index]->hash.rss)};
    }
    // As in the core: labelled by a peer, with four packets to a round or a quarter of them
    // overloaded.
    for (std::size_t index = 0; in_core_ && index < frames.size(); ++index) {
      burst_[index].from_peer = 1;
      burst_[index].in_port = classes[index] % kInputs;
      burst_[index].mark = classes[index] / kInputs % 4 == 0 ? 1 : 0;
      burst_[index].flow_hash = label_;
    }
    dropped_ = 0;
    scheduler_->enqueue({burst_.data(), frames.size()}, now_);
    return std::ssize(frames) - dropped_;
  }

  std::size_t dequeue(std::span<rte_mbuf*> frames) override {
    const auto [count, next] = scheduler_->dequeue({burst_.data(), frames.size()}, now_);
    now_ = count != 0 || next == kNever ? scheduler_->link_free_at() : next;
    for (std::size_t index = 0; index < count; ++index) {
      frames[index] = static_cast<rte_mbuf*>(burst_[index].handle);
    }
    return count;
  }

 private:
  void release(std::span<const sched::Drop> drops) noexcept override {
    dropped_ += std::ssize(drops);
    for (const sched::Drop& drop : drops) {
      rte_pktmbuf_free(static_cast<rte_mbuf*>(drop.packet.handle));
    }
  }

  std::unique_ptr<sched::Scheduler> scheduler_;
  bool in_core_;
  std::uint16_t label_;
  std::vector<ClassId> leaves_;
  std::array<Packet, kBurst> burst_{};
  Time now_{};
  std::ptrdiff_t dropped_ = 0;
};

}  // namespace

std::unique_ptr<Contender> make_fairway(const sched::EgressSpec& egress) {
  return std::make_unique<Fairway>(egress);
}

}  // namespace fairway::perf
