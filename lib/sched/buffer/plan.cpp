#include "sched/buffer/plan.hpp"

#include <algorithm>
#include <cmath>

namespace fairway::sched {
namespace {

/// Exact for every sum of rates or sizes here; equation 14 needs a square root.
using Real = long double;

/// Sums over the flows of one pool, in bytes and bit/s.
struct Load {
  Real burst = 0;
  Real rate = 0;
  /// Of the leaves that have no guarantee.
  Real share = 0;

  void add(const Load& other) {
    burst += other.burst;
    rate += other.rate;
    share += other.share;
  }
};

Load load_of(const EgressSpec& egress, const ClassSpec& leaf) {
  return {static_cast<Real>(leaf.burst.value_or(egress.full_frame()).count),
          static_cast<Real>(leaf.rate.bits_per_second),
          static_cast<Real>(leaf.rate ? 0 : leaf.share.bits_per_second)};
}

/// The margins keep a result that is whole on paper from being rounded the wrong way.
Bytes round_down(Real bytes) {
  return {static_cast<std::uint64_t>(bytes + 1e-6L)};
}

Bytes round_up(Real bytes) {
  return {static_cast<std::uint64_t>(std::min(std::ceil(bytes - 1e-6L), 1e18L))};
}

class Planner {
 public:
  explicit Planner(const EgressSpec& egress) : egress_(egress), link_(egress.rate.bits_per_second) {
    gather_pools();
    assign_rates();
    assign_sizes();
    assign_thresholds();
  }

  BufferPlan take() { return std::move(plan_); }

 private:
  void gather_pools() {
    const bool hybrid = egress_.discipline == Discipline::hybrid;
    for (ClassId id = 0; id < egress_.classes.size(); ++id) {
      const ClassSpec& spec = egress_.classes[id];
      if (id == 0 || (hybrid && spec.parent == kNoClass)) {
        plan_.pools.emplace_back().owner = hybrid ? id : kNoClass;
        loads_.emplace_back();
      }
      plan_.pool_of.push_back(spec.parent == kNoClass ? plan_.pools.size() - 1
                                                      : plan_.pool_of[spec.parent]);
      if (spec.leaf) {
        loads_[plan_.pool_of.back()].add(load_of(egress_, spec));
        total_.add(load_of(egress_, spec));
      }
    }
  }

  /// Equation 16. It would give nothing to a queue without guarantees, so such a queue first takes
  /// its share of the unreserved rate.
  void assign_rates() {
    const Real spare = link_ - total_.rate;
    Real roots = 0;
    Real unguaranteed = 0;
    for (const Load& load : loads_) {
      roots += std::sqrt(load.burst * load.rate);
      unguaranteed += load.rate == 0 ? load.share : 0;
    }
    const Real weights = total_.rate + unguaranteed;
    for (std::size_t pool = 0; pool < loads_.size(); ++pool) {
      const Load& load = loads_[pool];
      const Real part =
          load.rate == 0 ? load.share : total_.rate * std::sqrt(load.burst * load.rate) / roots;
      rates_.push_back(loads_.size() == 1 ? link_ : load.rate + spare * part / weights);
      plan_.pools[pool].rate =
          std::max(kMinRate, Rate{static_cast<std::uint64_t>(std::llround(rates_.back()))});
    }
  }

  /// Equation 6 for WFQ, and equation 11 for a FIFO queue. Infinite if there is no slack.
  [[nodiscard]] Real least_size(std::size_t pool) const {
    const Load& load = loads_[pool];
    if (egress_.discipline == Discipline::wfq || load.rate == 0) {
      return load.burst;
    }
    return total_.rate < link_ ? rates_[pool] * load.burst / (rates_[pool] - load.rate) : INFINITY;
  }

  void assign_sizes() {
    Real least = 0;
    Real unguaranteed_rate = 0;
    for (std::size_t pool = 0; pool < loads_.size(); ++pool) {
      least += least_size(pool);
      unguaranteed_rate += loads_[pool].rate == 0 ? rates_[pool] : 0;
    }
    if (std::isfinite(least)) {
      plan_.lossless_size = round_up(least);
    }
    plan_.size = egress_.buffer_size.value_or(default_size());
    const auto size = static_cast<Real>(plan_.size.count);
    // Section 4.2 goes by need alone. Queues without guarantees need next to nothing, so of what is
    // over they get the part that matches their rate.
    const Real over = std::max<Real>(size - least, 0);
    const Real by_need = size - over * unguaranteed_rate / link_;
    for (std::size_t pool = 0; pool < loads_.size(); ++pool) {
      const Load& load = loads_[pool];
      const Real part =
          std::isfinite(least)
              ? by_need * least_size(pool) / least +
                    (load.rate == 0 ? over * rates_[pool] / link_ : 0)
              : size * (load.burst + size * load.rate / link_) / (total_.burst + size);
      sizes_.push_back(loads_.size() == 1 ? size : part);
      plan_.pools[pool].size = round_down(sizes_.back());
      plan_.pools[pool].headroom =
          round_down(egress_.headroom ? egress_.headroom->count * sizes_.back() / size
                                      : std::max(load.burst, sizes_.back() / 2));
    }
  }

  [[nodiscard]] Bytes default_size() const {
    const Bytes plain = default_queue_size(egress_, egress_.rate);
    if (egress_.buffer_policy == BufferPolicy::none) {
      return plain;
    }
    // Under a policy every short frame that fits needs an mbuf, so the default is kept modest.
    constexpr Bytes kModest{10'000'000};
    return std::min(std::max(std::min(plain, kModest), plan_.lossless_size.value_or(Bytes{})),
                    kModest * 8);
  }

  void assign_thresholds() {
    plan_.thresholds.resize(egress_.classes.size());
    for (ClassId id = 0; id < egress_.classes.size(); ++id) {
      if (egress_.classes[id].leaf) {
        plan_.thresholds[id] =
            round_down(threshold(load_of(egress_, egress_.classes[id]), plan_.pool_of[id]));
      }
    }
  }

  [[nodiscard]] Real threshold(const Load& flow, std::size_t pool) const {
    const Load& all = loads_[pool];
    const Real size = sizes_[pool];
    const Real per_rate = all.rate == 0 ? 0 : size / rates_[pool];
    const Real own = flow.burst + flow.rate * per_rate;  // Proposition 2
    const Real sum = all.burst + all.rate * per_rate;
    if (sum <= size) {
      // Footnote 5 scales all up to fill the buffer; leaves without a guarantee need it more.
      return all.share == 0 ? own * size / sum : own + (size - sum) * flow.share / all.share;
    }
    // WFQ needs only the bursts. Thresholds that overfill the buffer would let floods take those.
    return egress_.discipline == Discipline::wfq && all.rate != 0
               ? flow.burst + std::max<Real>(size - all.burst, 0) * flow.rate / all.rate
               : own;
  }

  const EgressSpec& egress_;
  Real link_;
  BufferPlan plan_;
  Load total_;
  /// By pool.
  std::vector<Load> loads_;
  std::vector<Real> rates_;
  std::vector<Real> sizes_;
};

}  // namespace

BufferPlan plan_buffer(const EgressSpec& egress) {
  return Planner(egress).take();
}

}  // namespace fairway::sched
