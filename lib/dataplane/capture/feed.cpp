#include "dataplane/capture/feed.hpp"

#include <rte_mbuf.h>

#include <algorithm>

namespace fairway::dataplane {

void CaptureRing::stage(std::span<rte_mbuf* const> frames, Time now) noexcept {
  staged_ = 0;
  charged_until_ = std::max(charged_until_, now);
  // Whole bursts are let in, so that an overloaded tap mostly stops here.
  if (charged_until_ > now + kCredit) {
    return;
  }
  std::uint64_t position = written_.load(std::memory_order_relaxed);
  const std::uint64_t limit = read_.load(std::memory_order_acquire) + kSize;
  for (const rte_mbuf* frame : frames) {
    const Record record{now, missed.get(), frame->pkt_len,
                        std::min<std::uint32_t>(frame->data_len, snap_length_)};
    if (position + sizeof record + record.kept > limit) {
      return;
    }
    write(position, &record, sizeof record);
    write(position + sizeof record, rte_pktmbuf_mtod(frame, const void*), record.kept);
    position += sizeof record + record.kept;
    ends_[staged_++] = position;
    charged_until_ += kFrameCharge + kByteCharge * record.kept;
  }
}

void CaptureRing::commit(std::size_t count) noexcept {
  const std::size_t copied = std::min(count, staged_);
  if (copied > 0) {
    written_.store(ends_[copied - 1], std::memory_order_release);
  }
  missed.add(count - copied);
}

std::optional<CaptureRing::Record> CaptureRing::front() const {
  const std::uint64_t position = read_.load(std::memory_order_relaxed);
  if (position == written_.load(std::memory_order_acquire)) {
    return std::nullopt;
  }
  Record record{};
  read(position, &record, sizeof record);
  return record;
}

void CaptureRing::pop(const Record& record, std::vector<std::uint8_t>& bytes) {
  const std::uint64_t position = read_.load(std::memory_order_relaxed) + sizeof record;
  bytes.resize(record.kept);
  read(position, bytes.data(), record.kept);
  read_.store(position + record.kept, std::memory_order_release);
}

void CaptureRing::write(std::uint64_t position, const void* from, std::size_t size) noexcept {
  const auto* bytes = static_cast<const std::uint8_t*>(from);
  const std::size_t first = std::min(size, kSize - position % kSize);
  std::copy_n(bytes, first, &ring_[position % kSize]);
  std::copy_n(bytes + first, size - first, ring_.data());
}

void CaptureRing::read(std::uint64_t position, void* to, std::size_t size) const {
  auto* bytes = static_cast<std::uint8_t*>(to);
  const std::size_t first = std::min(size, kSize - position % kSize);
  std::copy_n(&ring_[position % kSize], first, bytes);
  std::copy_n(ring_.data(), size - first, bytes + first);
}

}  // namespace fairway::dataplane
