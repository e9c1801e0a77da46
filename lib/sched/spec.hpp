#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/label.hpp"
#include "core/packet.hpp"
#include "core/units.hpp"

namespace fairway::sched {

enum class Discipline : std::uint8_t { fifo, hfsc, wfq, hybrid, cbq, ames, regulated };

/// When a CBQ class may borrow: sections III and IV of the link-sharing paper.
enum class Guideline : std::uint8_t { formal, alternate, top_level, ancestors_only };

/// CBQ's priorities start at 1, which goes first.
inline constexpr std::uint8_t kDefaultPriority = 4;
inline constexpr std::uint8_t kLowestPriority = 8;

enum class BufferPolicy : std::uint8_t { none, thresholds, sharing };

enum class QueueKind : std::uint8_t { fifo, red, fq_codel };

/// Slope `m1` for the first `d`, and `m2` from then on. `m1` may be zero; `m2` may not.
struct ServiceCurve {
  Rate m1;
  Time d{};
  Rate m2;

  static ServiceCurve linear(Rate rate) { return {rate, Time{}, rate}; }
  /// Fig. 7 of the H-FSC paper: `burst` leaves within `delay`, and `rate` holds afterwards.
  static ServiceCurve from_delay(Bytes burst, Time delay, Rate rate);

  [[nodiscard]] bool concave() const { return d > Time{} && m1 > m2; }
  [[nodiscard]] bool convex() const { return d > Time{} && m1 < m2; }
  /// How far the second slope, drawn on its own, lies behind a line through the origin.
  /// Negative for a concave curve.
  [[nodiscard]] Time latency() const;
  /// By when a burst of `size` has been served, when the class keeps to `m2` otherwise.
  [[nodiscard]] Time time_to_serve(Bytes size) const;

  friend bool operator==(const ServiceCurve&, const ServiceCurve&) = default;
};

enum class Framing : std::uint8_t { none, atm, ptm };

/// What a frame costs on the wire beyond its length. Rates and bursts count these bytes too.
struct Overhead {
  std::int16_t extra = 0;
  /// At least 1 if `extra` is negative, so that no frame is free.
  std::uint16_t minimum = 0;
  Framing framing = Framing::none;

  /// Check sequence, preamble and gap, around a frame padded to 60 bytes.
  static constexpr Overhead ethernet() { return {24, 84}; }

  [[nodiscard]] constexpr std::uint32_t wire_bytes(std::uint32_t length) const noexcept {
    const std::uint32_t bytes =
        std::max<std::int32_t>(static_cast<std::int32_t>(length) + extra, minimum);
    if (framing == Framing::none) [[likely]] {
      return bytes;
    }
    // A cell of 53 bytes carries 48 (ITU-T I.361), and PTM adds a byte to each 64 (G.992.3, annex
    // N).
    return framing == Framing::atm ? (bytes + 47) / 48 * 53 : bytes + (bytes + 63) / 64;
  }

  friend bool operator==(const Overhead&, const Overhead&) = default;
};

inline constexpr Bytes kMaxQueueBytes{2'000'000'000};
inline constexpr std::uint32_t kMaxQueuePackets = 4'000'000;

struct QueueSpec {
  QueueKind kind = QueueKind::fifo;
  /// At most one is set. With neither, `limit_of` picks a size.
  std::optional<Bytes> limit_bytes;
  std::optional<std::uint32_t> limit_packets;
  /// Whether `red` and `fq_codel` mark ECN-capable packets rather than drop them.
  bool ecn = true;
  /// `fq_codel` (RFC 8290, section 5.2). Without a target: 5 ms, or longer on a slow class.
  std::optional<Time> target;
  std::optional<Time> interval;
  std::uint32_t flows = 1024;

  friend bool operator==(const QueueSpec&, const QueueSpec&) = default;
};

enum class HostBy : std::uint8_t { src, dst };

/// How a leaf is shared among its hosts.
struct HostSpec {
  /// Each host's; zero if there is none.
  Rate ceil;
  /// Zero if `plan_hosts` is to pick it.
  std::uint32_t max = 0;
  HostBy by = HostBy::src;
  /// Addresses that agree in so many bits are one host.
  std::uint8_t ipv4_prefix = 32;
  std::uint8_t ipv6_prefix = 64;

  friend bool operator==(const HostSpec&, const HostSpec&) = default;
};

struct ClassSpec {
  std::string name;
  /// `kNoClass` for a class directly under the link. A parent comes before its children.
  ClassId parent = kNoClass;
  bool leaf = true;

  /// The guarantee; zero if there is none.
  Rate rate;
  /// The weight among siblings; zero only for a leaf that has a real-time curve and nothing else.
  Rate share;
  std::optional<Rate> ceil;
  std::optional<Bytes> burst;
  std::optional<Time> delay;

  /// H-FSC's curves, however the file spelled them. Only a leaf has a real-time curve; an inner
  /// class always has a link-sharing one.
  std::optional<ServiceCurve> real_time;
  std::optional<ServiceCurve> link_share;
  std::optional<ServiceCurve> upper_limit;

  /// For `cbq`. An isolated class does not borrow, whatever `borrow` says.
  std::uint8_t priority = kDefaultPriority;
  bool borrow = true;
  bool isolated = false;
  bool exempt = false;

  /// AMES: of each flow in the class.
  std::uint16_t weight = 1;

  QueueSpec queue;
  std::optional<HostSpec> per_host;

  /// Free text for people.
  std::string label;

  [[nodiscard]] bool bounds_delay() const { return delay || (real_time && real_time->concave()); }

  friend bool operator==(const ClassSpec&, const ClassSpec&) = default;
};

/// A link from another Fairway router into this one.
struct InputLink {
  PortId port = 0;
  Rate rate;
  /// One way.
  Time latency{};
  /// How long the two routers may take between them to act on a stop.
  Time reaction{};

  friend bool operator==(const InputLink&, const InputLink&) = default;
};

inline constexpr Time kDefaultInterval = std::chrono::milliseconds(50);

/// How one link is shared: everything a scheduler is built from. It has passed admission.
struct EgressSpec {
  Rate rate;
  Overhead overhead = Overhead::ethernet();
  /// The longest frame, without its check sequence.
  std::uint16_t max_frame = 1514;
  Discipline discipline = Discipline::hfsc;
  Guideline guideline = Guideline::formal;
  /// In the file's order, depth first. There is at least one leaf.
  std::vector<ClassSpec> classes;
  /// For `fifo`, `wfq` and `hybrid`. `plan_buffer` picks what is absent.
  std::optional<Bytes> buffer_size;
  BufferPolicy buffer_policy = BufferPolicy::none;
  std::optional<Bytes> headroom;

  /// For `ames` and `regulated`.
  std::vector<InputLink> inputs;
  /// This link's own, one way.
  Time latency{};
  /// How often shares are worked out.
  Time interval = kDefaultInterval;
  /// How many flows the edge's table holds: a power of two.
  std::uint32_t edge_flows = 1 << 18;
  /// For `ames`: whether the flows that enter here keep to their probed share.
  bool pace = false;
  FlowsBy flows_by = FlowsBy::ports;

  [[nodiscard]] Regime regime() const {
    return discipline == Discipline::ames        ? Regime::ames
           : discipline == Discipline::regulated ? Regime::regulated
                                                 : Regime::none;
  }
  [[nodiscard]] bool paces_flows() const { return pace || discipline == Discipline::regulated; }

  /// Over how long rates are measured. On a slow link an interval holds too few frames for that.
  [[nodiscard]] Time measuring_time() const {
    return std::max(interval, std::min<Time>(128 * full_frame_time(), std::chrono::seconds(1)));
  }

  /// Whether the leaves' packets lie in one buffer, rather than each leaf's in a queue of its own.
  [[nodiscard]] bool shares_buffer() const {
    return discipline == Discipline::fifo || discipline == Discipline::hybrid ||
           (buffer_size && regime() == Regime::none) || buffer_policy != BufferPolicy::none;
  }

  [[nodiscard]] Bytes full_frame() const { return {overhead.wire_bytes(max_frame)}; }
  [[nodiscard]] Time full_frame_time() const { return time_to_send(full_frame(), rate); }

  friend bool operator==(const EgressSpec&, const EgressSpec&) = default;
};

/// What each class can count on, by `ClassId`.
struct RateRange {
  /// When every class is busy: its part by weight, or its guarantee if that is more.
  /// Under `wfq` only the weights count.
  Rate busy;
  /// When it is alone: the lowest ceiling on its way to the link.
  Rate alone;
};
/// `shares` is the sum over the class and its siblings.
RateRange range_of(const EgressSpec& link, const ClassSpec& spec, RateRange parent, Rate shares);
std::vector<RateRange> rate_ranges(const EgressSpec& egress);

/// A queue takes a packet only if it stays within both.
struct QueueLimit {
  Bytes bytes = kMaxQueueBytes;
  std::uint32_t packets = kMaxQueuePackets;
};
QueueLimit limit_of(const EgressSpec& egress, const ClassSpec& leaf, RateRange range);

/// Enough for TCP to fill `rate` over a continent, and for a slow class to take a burst.
Bytes default_queue_size(const EgressSpec& egress, Rate rate);

}  // namespace fairway::sched
