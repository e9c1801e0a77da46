#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/branchless.hpp"
#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"
#include "sched/hfsc/class_state.hpp"
#include "sched/hfsc/subtree.hpp"

namespace fairway::sched::hfsc {

/// Link-sharing curves (section IV-C): how service moves each class's virtual time.
///
/// A class stays within a fixed allowance of its parent's virtual time. Without that, one whose
/// guarantee exceeds its share would run ahead for ever, and one held by a ceiling fall behind.
class VirtualCurves {
 public:
  /// Beyond any allowance, yet safe to add to.
  static constexpr std::int64_t kFar = std::int64_t{1} << 61;
  static constexpr Allowance kOfBand{0, kFar};

  /// A curve in its siblings' unit of virtual time.
  struct Scaled {
    std::int64_t per_byte = 0;
    /// Of a two-piece curve.
    std::int64_t first_per_byte = 0;
    std::int64_t latency = 0;
  };

  /// `unit` is the virtual time of a byte at 1 bit/s, and `bytes` the class's allowance.
  static std::int64_t per_byte(Uint128 unit, Rate rate);
  static Scaled scaled(Uint128 unit, const ServiceCurve& curve, Allowance bytes);
  /// Whether no sum of virtual times can overflow.
  static bool fits(Uint128 unit, const ServiceCurve& curve, Allowance bytes, Bytes full_frame);

  VirtualCurves(const EgressSpec& egress, Classes& classes, std::size_t groups);

  /// Chooses the unit of virtual time for one set of siblings, and returns it. Their allowances
  /// must have been set, in bytes.
  Uint128 scale(const EgressSpec& egress, std::span<const ClassId> siblings);
  /// Gives a priority band a virtual time by its priority, which service does not move.
  void fix_in_order(ClassId band, std::uint8_t priority) noexcept;
  void set_allowance(ClassId id, Allowance allowance) noexcept { allowances_[id] = allowance; }
  /// Theorem 3: a class gets further ahead while its slowest sibling waits for a turn.
  void set_dearest(std::uint32_t group, std::int64_t dearest_per_byte) noexcept {
    longest_steps_[group] = 2 * dearest_per_byte * static_cast<std::int64_t>(least_allowance_);
  }
  /// A class that `stays` among its siblings keeps its lead, in bytes. Any other starts anew.
  void set_curve(ClassId id, Scaled curve, std::uint64_t parent_time, bool stays) noexcept;

  void prefetch_two_piece(ClassId id) const noexcept {
    prefetch_line(two_piece_.data() + flags_[id].two_piece);
  }

  /// The paper's update_VC (equation 12).
  void update_vc(ClassId id, std::uint64_t parent_time) noexcept {
    const std::uint64_t start = start_of(id, parent_time);
    std::int64_t lead = lead_of(id, start);
    // Further ahead than it can have been left: the parent's time has wrapped since.
    if (too_far_ahead(id, parent_time)) [[unlikely]] {
      lead = -kFar;
    }
    clocks_[id].virtual_time =
        start + (flags_[id].has(kTwoPieceLinkShare)
                     ? two_piece_[flags_[id].two_piece].restart(std::max(lead, -kFar))
                     : std::max<std::int64_t>(lead, 0));
  }

  /// After a wait for a ceiling. The class keeps its claim to the turns that it missed.
  void resume(ClassId id, std::uint64_t parent_time) noexcept {
    if (too_far_ahead(id, parent_time)) {
      clocks_[id].virtual_time = parent_time - allowances_[id].lag;
    }
    limit_lag(id, parent_time);
  }

  void limit_lag(ClassId id, std::uint64_t parent_time) noexcept {
    const std::int64_t lead = lead_of(id, parent_time);
    if (lead < -near(id) && lead < -allowances_[id].lag) {
      clocks_[id].virtual_time = parent_time - allowances_[id].lag;
    }
  }

  void charge(ClassId id, std::uint32_t bytes) noexcept {
    Clocks& clocks = clocks_[id];
    const auto step = static_cast<std::int64_t>(clocks.virtual_time_per_byte * bytes);
    clocks.virtual_time += flags_[id].has(kTwoPieceLinkShare)
                               ? two_piece_[flags_[id].two_piece].charge(bytes, step)
                               : step;
  }

  [[nodiscard]] bool too_far_ahead(ClassId id, std::uint64_t parent_time) const noexcept {
    const std::int64_t lead = lead_of(id, parent_time);
    return lead > near(id) && lead > most_lead(id);
  }

  /// A class whose guarantee is known to exceed its share keeps only what a burst explains.
  [[nodiscard]] bool has_lead_to_forgive(ClassId id, std::uint64_t parent_time) const noexcept {
    const std::int64_t lead = lead_of(id, parent_time);
    return lead > near(id) &&
           lead > (flags_[id].outruns_share ? allowances_[id].burst : most_lead(id));
  }

  void forgive_lead(ClassId id, std::uint64_t parent_time) noexcept {
    clocks_[id].virtual_time = parent_time + allowances_[id].burst;
  }

  [[nodiscard]] std::uint64_t lead_bytes(ClassId id, std::uint64_t parent_time) const noexcept;
  void take_lead(ClassId id, std::uint64_t parent_time, std::uint64_t bytes) noexcept;

 private:
  /// In least allowances, of two frames each.
  static constexpr int kMostExtraLead = 512;

  /// The two lines of a two-piece curve, each as its distance from the class's virtual time.
  struct alignas(32) VirtualSlopes {
    std::int64_t first = -kFar;
    std::int64_t second = -kFar;
    std::int64_t first_per_byte = 0;
    std::int64_t latency = 0;

    /// Returns the class's new lead over its parent.
    std::int64_t restart(std::int64_t lead) noexcept {
      first = std::max<std::int64_t>(lead + std::min<std::int64_t>(first, 0), 0);
      second = std::max(lead + second, latency);
      return rebase();
    }
    /// Returns how far the class's virtual time moves.
    std::int64_t charge(std::uint32_t bytes, std::int64_t second_step) noexcept {
      first += first_per_byte * bytes;
      second += second_step;
      return rebase();
    }
    std::int64_t rebase() noexcept {
      const std::int64_t step = first_per_byte == 0 ? second
                                : latency < 0       ? std::max(first, second)
                                                    : std::min(first, second);
      first = std::clamp(first - step, -kFar, kFar);
      second -= step;
      return step;
    }
  };

  [[nodiscard]] std::int64_t lead_of(ClassId id, std::uint64_t parent_time) const noexcept {
    return static_cast<std::int64_t>(clocks_[id].virtual_time - parent_time);
  }
  [[nodiscard]] std::uint64_t start_of(ClassId id, std::uint64_t parent_time) const noexcept {
    return parent_time - head_starts_.of(id) * clocks_[id].virtual_time_per_byte;
  }
  /// No allowance is smaller, so within this there is no need to fetch it.
  [[nodiscard]] std::int64_t near(ClassId id) const noexcept {
    return static_cast<std::int64_t>(clocks_[id].virtual_time_per_byte * least_allowance_);
  }

  [[nodiscard]] std::int64_t most_lead(ClassId id) const noexcept {
    const std::int64_t step = longest_steps_[flags_[id].group];
    return allowances_[id].burst +
           (step / kMostExtraLead < near(id) ? step : near(id) * kMostExtraLead);
  }

  Clocks* clocks_;
  const ClassFlags* flags_;
  std::uint64_t least_allowance_;
  HeadStarts head_starts_;
  /// By `ClassId`: in bytes at first, and in virtual time once scaled.
  std::vector<Allowance> allowances_;
  /// By group: two turns of its slowest member.
  std::vector<std::int64_t> longest_steps_;
  /// By `ClassFlags::two_piece`.
  HugeVector<VirtualSlopes> two_piece_;
};

}  // namespace fairway::sched::hfsc
