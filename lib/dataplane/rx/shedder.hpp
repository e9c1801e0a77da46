#pragma once

#include <span>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/packet.hpp"
#include "core/rate_clock.hpp"
#include "sched/edit/edit.hpp"

namespace fairway::dataplane {

/// Tells the packets within their class's guarantee from the excess, where a core that cannot take
/// them all must choose before the scheduler has seen them.
class Shedder {
 public:
  /// The unit of `shed`'s share.
  static constexpr std::uint32_t kWhole = 1 << 16;

  Shedder() = default;
  /// Keeps no reference to `egress`.
  explicit Shedder(const sched::EgressSpec& egress);

  /// Whether there is a guarantee to guard. If not, `shed` may not be called.
  explicit operator bool() const noexcept { return !buckets_.empty(); }

  /// Whether it has the tables for such a class. If so, `set_class` may add or change one.
  [[nodiscard]] bool takes(const sched::ClassSpec& spec) const;
  void set_class(const sched::Edit::Class& each, Time now) noexcept;

  /// Copies each packet, in order, to `kept` or to `refused`, and returns how many were kept. Only
  /// the excess is refused, and over time at most `share` of all packets. It is `strict` while the
  /// excess falls short of that.
  std::size_t shed(std::span<const Packet> packets, std::uint32_t share, Time now, Packet* kept,
                   Packet* refused) noexcept;
  /// The same, but all the excess is refused. With `strict`, that includes what only an inner rate
  /// covers, and the short frames that a leaf without a `burst` sends in a row.
  std::size_t shed_all(std::span<const Packet> packets, bool strict, Time now, Packet* kept,
                       Packet* refused) noexcept;

 private:
  /// The class may run `depth` ahead of its guaranteed rate.
  struct alignas(32) Bucket {
    RateClock clock;
    /// In nanoseconds, and negative for a class without a guarantee.
    float depth = -1;
    float strict_depth = -1;

    [[nodiscard]] float lead(Time now) const noexcept {
      return static_cast<float>((clock.time() - now).count());
    }
  };

  bool is_excess(const Packet& packet, bool strict, Time now) noexcept;
  bool within_inner_rate(ClassId leaf, std::uint32_t bytes, bool within_own, Time now) noexcept;

  /// By `ClassId`.
  HugeVector<Bucket> buckets_;
  /// Each class's nearest ancestor with a rate. Empty if no class has one.
  std::vector<ClassId> above_;
  sched::Overhead overhead_;
  Bytes full_frame_;
  /// How many packets may be refused now, in parts of `kWhole`.
  std::uint32_t allowance_ = 0;
};

}  // namespace fairway::dataplane
