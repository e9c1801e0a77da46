#pragma once

#include <random>

#include "config/changes/live_config.hpp"
#include "net/classify/live_port.hpp"
#include "sched/scheduler.hpp"

namespace fairway::config {

/// One shaped port, `wan`, in simulated time. It takes changes as a router does, and compares each
/// with what reading the whole configuration gives.
class ChangeRig : sched::DropSink {
 public:
  enum class Way : std::uint8_t { refused, in_place, rebuilt };
  struct Result {
    Way way = Way::refused;
    /// The refusal, or else the warnings.
    std::string said;
    /// Empty unless the two ways disagree.
    std::string fault;
  };

  explicit ChangeRig(const std::string& text);
  ~ChangeRig() override;

  /// `list` is YAML, as for `fairway class apply`.
  Result change(const std::string& list);
  Result change(std::span<const ClassChange> changes);
  Result set_rate(Rate rate);

  /// Keeps so many packets in each leaf for which `busy` holds. Returns the bytes on the wire that
  /// each class sent, by its place in the configuration.
  std::vector<std::uint64_t> run(Time span, const std::function<bool(const std::string&)>& busy);
  /// Whether every packet that was offered has been sent, dropped, or is still queued.
  [[nodiscard]] bool accounts_for_all() const;
  /// Empty unless a router that started from `show config` would differ.
  std::string differs_from_its_text();

  LiveConfig& live() { return *live_; }
  [[nodiscard]] const sched::EgressSpec& egress() const { return *live_->config().ports[0].egress; }
  [[nodiscard]] sched::LeafCounters counters(const std::string& name) const;

 private:
  void release(std::span<const sched::Drop> drops) noexcept override { returned_ += drops.size(); }
  Result attempt(const std::function<void()>& stage);
  bool edit(const LiveConfig::Reviewed& reviewed);
  void rebuild(std::unique_ptr<LiveConfig> next);
  std::string classifies_otherwise();
  /// For so many decisions of the link.
  void send_some(int count);

  std::unique_ptr<LiveConfig> live_;
  std::unique_ptr<sched::Scheduler> scheduler_;
  std::unique_ptr<net::LivePort> port_;
  /// By a class's place in the configuration.
  std::vector<ClassId> ids_;
  std::mt19937 random_{1};
  Time now_{};
  std::uint64_t offered_ = 0;
  std::uint64_t returned_ = 0;
};

/// Sites, access points and 48 subscribers, of several kinds, on 100 Mbit/s.
std::string small_provider();

}  // namespace fairway::config
