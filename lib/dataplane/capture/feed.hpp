#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <span>
#include <vector>

#include "core/counter.hpp"
#include "core/packet.hpp"
#include "dataplane/runtime/system.hpp"

struct rte_mbuf;

namespace fairway::dataplane {

/// A ring of copies of frames, from one tap to one capture. It holds no mbuf, and the core that
/// fills it never waits: what finds no room, or comes too fast, is counted as missed.
class CaptureRing {
 public:
  struct Record {
    Time time;
    /// The feed's count when the frame came.
    std::uint64_t missed;
    std::uint32_t length;
    /// How many of the frame's bytes follow.
    std::uint32_t kept;
  };

  static constexpr std::size_t kSize = 4 * kMebibyte;
  /// Each copy is charged many times what it takes, against the clock. That bounds a feed's part
  /// of its core, whatever the load.
  static constexpr Time kFrameCharge{4000};
  static constexpr Time kByteCharge{4};
  static constexpr Time kCredit = std::chrono::milliseconds(20);

  CaptureRing(std::uint32_t snap_length, std::uint64_t key)
      : class_key(key), snap_length_(snap_length) {}

  /// Copies up to `kBurst` frames, which the reader does not see yet.
  void stage(std::span<rte_mbuf* const> frames, Time now) noexcept;
  /// Lets the reader have the first `count` of them, and forgets the rest.
  void commit(std::size_t count) noexcept;

  /// For the reader: the oldest record.
  [[nodiscard]] std::optional<Record> front() const;
  /// Removes `record`, which `front` gave, and leaves its frame in `bytes`.
  void pop(const Record& record, std::vector<std::uint8_t>& bytes);

  /// On a scheduler's tap: the class to copy, by `ClassMeter::key_of`.
  const std::uint64_t class_key;
  Counter missed;

 private:
  void write(std::uint64_t position, const void* from, std::size_t size) noexcept;
  void read(std::uint64_t position, void* to, std::size_t size) const;

  std::uint32_t snap_length_;
  std::vector<std::uint8_t> ring_ = std::vector<std::uint8_t>(kSize);
  Time charged_until_{};
  std::size_t staged_ = 0;
  /// Where each staged record ends.
  std::array<std::uint64_t, kBurst> ends_{};
  alignas(kCacheLine) std::atomic<std::uint64_t> written_{0};
  alignas(kCacheLine) std::atomic<std::uint64_t> read_{0};
};

}  // namespace fairway::dataplane
