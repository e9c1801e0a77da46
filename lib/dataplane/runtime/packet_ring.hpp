#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <vector>

#include "core/huge_vector.hpp"
#include "core/packet.hpp"
#include "core/prefetch.hpp"
#include "dataplane/runtime/prefetch_to_own.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::dataplane {

/// A queue from one thread to another, without locks.
///
/// What costs time is a cache line changing cores. So each end remembers the other's index, and
/// reads it again only when it must; and each fetches the slots of its next burst ahead of need.
class PacketRing {
 public:
  /// `size` is rounded up to a power of two.
  explicit PacketRing(std::size_t size) : slots_(std::bit_ceil(size)), mask_(slots_.size() - 1) {}

  // For the thread that writes.

  bool has_room(std::size_t count) noexcept { return room(count) >= count; }

  /// Returns how many of the first packets found room. The reader sees them after `publish`.
  std::size_t write(const Packet* packets, std::size_t count) noexcept {
    const std::size_t free = room(count);
    count = std::min(count, free);
    const std::size_t before_end = std::min(count, slots_.size() - (writer_.own & mask_));
    std::copy_n(packets, before_end, &slots_[writer_.own & mask_]);
    std::copy(packets + before_end, packets + count, slots_.data());
    writer_.own += count;
    for (std::size_t ahead = kStep + 1; ahead < std::min(count + kStep, free - count);
         ahead += kStep) {
      prefetch_to_own(&slots_[(writer_.own + ahead) & mask_]);
    }
    return count;
  }
  /// Takes a line from a reader that waits on it, so a busy writer does it once for several bursts.
  void publish() noexcept {
    if (written_.load(std::memory_order_relaxed) != writer_.own) {
      written_.store(writer_.own, std::memory_order_release);
    }
  }

  std::size_t push(const Packet* packets, std::size_t count) noexcept {
    count = write(packets, count);
    publish();
    return count;
  }
  bool push(const Packet& packet) noexcept { return push(&packet, 1) == 1; }

  // For the thread that reads.

  /// Takes up to `count` packets, and returns how many.
  std::size_t pop(Packet* packets, std::size_t count) noexcept {
    count = std::min(count, filled(count));
    if (count == 0) {
      return 0;
    }
    const std::size_t before_end = std::min(count, slots_.size() - (reader_.own & mask_));
    std::copy_n(&slots_[reader_.own & mask_], before_end, packets);
    std::copy_n(slots_.data(), count - before_end, packets + before_end);
    read_.store(reader_.own += count, std::memory_order_release);
    const std::size_t next = std::min<std::size_t>(reader_.other - reader_.own, kBurst);
    for (std::size_t ahead = 0; ahead < next; ahead += kStep) {
      prefetch_line(&slots_[(reader_.own + ahead) & mask_]);
    }
    return count;
  }

  bool empty() noexcept { return filled(1) == 0; }
  /// These two are for a ring that is not empty.
  [[nodiscard]] const Packet& front() const noexcept { return slots_[reader_.own & mask_]; }
  void pop() noexcept { read_.store(++reader_.own, std::memory_order_release); }

  template <typename Take>
  void consume_all(Take&& take) noexcept {
    for (; !empty(); pop()) {
      take(front());
    }
  }

  // For any thread.

  [[nodiscard]] std::size_t capacity() const noexcept { return slots_.size(); }
  /// Counts of packets since the start.
  [[nodiscard]] std::size_t published() const noexcept {
    return written_.load(std::memory_order_acquire);
  }
  [[nodiscard]] std::size_t taken() const noexcept { return read_.load(std::memory_order_acquire); }
  [[nodiscard]] std::size_t waiting() const noexcept {
    const std::size_t read = read_.load(std::memory_order_acquire);
    return std::min(written_.load(std::memory_order_acquire) - read, capacity());
  }

 private:
  /// A step of this many slots passes over no cache line.
  static constexpr std::size_t kStep = kCacheLine / sizeof(Packet);

  /// Counts of packets since the start.
  struct End {
    std::size_t own = 0;
    /// As last seen.
    std::size_t other = 0;
  };

  /// Both are exact if below `wanted`, and otherwise may be too low.
  std::size_t room(std::size_t wanted) noexcept {
    if (capacity() - (writer_.own - writer_.other) < wanted) {
      writer_.other = read_.load(std::memory_order_acquire);
    }
    return capacity() - (writer_.own - writer_.other);
  }
  std::size_t filled(std::size_t wanted) noexcept {
    if (reader_.other - reader_.own < wanted) {
      reader_.other = written_.load(std::memory_order_acquire);
    }
    return reader_.other - reader_.own;
  }

  HugeVector<Packet> slots_;
  std::size_t mask_;
  // Two lines apart, because CPUs fetch lines in pairs.
  alignas(2 * kCacheLine) End writer_;
  alignas(2 * kCacheLine) std::atomic<std::size_t> written_ = 0;
  alignas(2 * kCacheLine) End reader_;
  alignas(2 * kCacheLine) std::atomic<std::size_t> read_ = 0;
};

}  // namespace fairway::dataplane
