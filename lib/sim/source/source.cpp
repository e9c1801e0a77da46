#include "sim/source/source.hpp"

#include "sim/source/random.hpp"

namespace fairway::sim {
namespace {

/// Sends a batch of equal frames at each of the instants that a subclass gives.
class Generator : public Source {
 public:
  bool next(Emission& out) final {
    if (frames_++ % flow_.batch == 0) {
      time_ = next_instant();
    }
    out = {time_, {.length = flow_.size}};
    return true;
  }

 protected:
  explicit Generator(const FlowSpec& flow) : flow_(flow) {}

  /// When this batch is due at a constant rate. It comes from the total, so no error adds up.
  [[nodiscard]] Time steady_instant() const {
    return time_to_send(Bytes{flow_.size} * (frames_ - 1), flow_.rate);
  }

  const FlowSpec& flow_;

 private:
  virtual Time next_instant() = 0;

  std::uint64_t frames_ = 0;
  Time time_{};
};

class ConstantRate final : public Generator {
 public:
  explicit ConstantRate(const FlowSpec& flow) : Generator(flow) {}

 private:
  Time next_instant() override { return steady_instant(); }
};

class Poisson final : public Generator {
 public:
  Poisson(const FlowSpec& flow, std::uint64_t seed)
      : Generator(flow),
        random_(seed, flow.name),
        mean_gap_((Uint128{flow.size} * flow.batch * kBitNanosecondsPerByte << kFractionBits) /
                  flow.rate.bits_per_second) {}

 private:
  /// Of a nanosecond: at 800 Gbit/s, gaps are shorter than one.
  static constexpr int kFractionBits = 30;

  Time next_instant() override {
    clock_ += random_.exponential(mean_gap_);
    return Time(static_cast<Time::rep>(clock_ >> kFractionBits));
  }

  Random random_;
  Uint128 mean_gap_;
  Uint128 clock_ = 0;
};

/// A constant rate on a clock that stands still while the source is off.
class OnOff final : public Generator {
 public:
  OnOff(const FlowSpec& flow, std::uint64_t seed) : Generator(flow), random_(seed, flow.name) {
    // Random periods start as they go on, so that such sources do not all burst at time zero.
    const bool starts_on =
        flow.fixed_periods || Time(random_.below((flow.on + flow.off).count())) < flow.on;
    on_until_ = starts_on ? draw(flow.on) : Time{};
  }

 private:
  Time next_instant() override {
    const Time due = steady_instant();
    const Time end = flow_.active.empty() ? Time{} : flow_.active.back().to;
    while (due >= on_until_ && on_until_ + time_off_ < end) {
      time_off_ += draw(flow_.off);
      on_until_ += draw(flow_.on);
    }
    return due + time_off_;
  }

  Time draw(Time mean) {
    return flow_.fixed_periods ? mean
                               : Time(static_cast<Time::rep>(random_.exponential(mean.count())));
  }

  Random random_;
  Time on_until_{};
  Time time_off_{};
};

}  // namespace

std::unique_ptr<Source> make_source(const FlowSpec& flow, std::uint64_t seed) {
  switch (flow.source) {
    case SourceKind::poisson:
      return std::make_unique<Poisson>(flow, seed);
    case SourceKind::onoff:
      return std::make_unique<OnOff>(flow, seed);
    case SourceKind::trace:
      return open_trace(flow.file);
    case SourceKind::pcap:
      return open_capture(flow.file, flow.in_port);
    default:
      return std::make_unique<ConstantRate>(flow);
  }
}

}  // namespace fairway::sim
