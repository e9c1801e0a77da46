#include "dataplane/schedule/class_meter.hpp"

#include <algorithm>
#include <bit>

namespace fairway::dataplane {
namespace {

constexpr int kLowBits = 15;
constexpr std::uint16_t kLowMask = (1 << kLowBits) - 1;

/// The delays from one power of two to the next lie in `bucket`, or above `bound` in the next.
struct Octave {
  std::uint64_t bound = UINT64_MAX;
  std::size_t bucket = Delays::kBounds.size();
};

constexpr std::array<Octave, 64> kOctaves = [] {
  std::array<Octave, 64> octaves;
  for (std::size_t bit = 0; bit < octaves.size(); ++bit) {
    for (std::size_t bucket = Delays::kBounds.size(); bucket-- > 0;) {
      const std::uint64_t bound = Delays::kBounds[bucket].count();
      if (bound >= std::uint64_t{1} << bit) {
        octaves[bit] = {bound, bucket};
      }
    }
  }
  return octaves;
}();

/// For a delay above zero.
std::size_t bucket_of(Time delay) {
  const auto nanoseconds = static_cast<std::uint64_t>(delay.count());
  const Octave& octave = kOctaves[std::bit_width(nanoseconds) - 1];
  return octave.bucket + (nanoseconds > octave.bound ? 1 : 0);
}

std::uint64_t whole_count(const std::atomic<std::uint16_t>& recent,
                          const std::atomic<std::uint64_t>& carries) {
  std::uint64_t high = 0;
  std::uint16_t low = 0;
  do {
    high = carries.load(std::memory_order_acquire);
    low = recent.load(std::memory_order_acquire);
  } while (high != carries.load(std::memory_order_relaxed));
  // The two share a bit, which differs while the writer is between them.
  high += (high ^ (low >> kLowBits)) & 1;
  return high << kLowBits | (low & kLowMask);
}

}  // namespace

ClassMeter::ClassMeter(const sched::EgressSpec& egress)
    : recent_(egress.classes.size()),
      carries_(egress.classes.size()),
      names_(egress.classes.size()) {
  for (ClassId id = names_.size(); id-- > 0;) {
    const sched::ClassSpec& spec = egress.classes[id];
    const ClassId end = std::max(names_[id].subtree.end, id + 1);
    names_[id] = {key_of(spec.name), {id, end}};
    if (spec.parent != kNoClass) {
      names_[spec.parent].subtree.end = std::max(names_[spec.parent].subtree.end, end);
    }
  }
  std::sort(names_.begin(), names_.end(),
            [](const Name& a, const Name& b) { return a.key < b.key; });
}

void ClassMeter::record(std::span<const Packet> sent, Time now) noexcept {
  Recent* const leaves = recent_.data();
  for (const Packet& packet : sent) {
    // Another core's clock may be a little ahead.
    const Time delay = std::max(now - packet.arrival, Time{});
    // A link with no backlog sends nearly everything within the first bound.
    const std::size_t bucket = delay <= Delays::kBounds[0] ? 0 : bucket_of(delay);
    const ClassId id = packet.leaf;
    Recent& leaf = leaves[id];
    leaf.nanoseconds.add(static_cast<double>(delay.count()));
    const std::uint16_t count = leaf.packets[bucket].load(std::memory_order_relaxed) + 1;
    leaf.packets[bucket].store(count, std::memory_order_release);
    if ((count & kLowMask) == 0) [[unlikely]] {
      carries_[id][bucket].fetch_add(1, std::memory_order_release);
    }
  }
}

Delays ClassMeter::delays(ClassId leaf) const {
  Delays delays{.total_nanoseconds = recent_[leaf].nanoseconds.get()};
  for (std::size_t bucket = 0; bucket < Delays::kBuckets; ++bucket) {
    delays.packets[bucket] = whole_count(recent_[leaf].packets[bucket], carries_[leaf][bucket]);
  }
  return earlier_.empty() ? delays : delays += earlier_[leaf];
}

void ClassMeter::inherit(const ClassMeter& old) {
  earlier_.resize(names_.size());
  for (const Name& name : names_) {
    if (const Subtree before = old.find(name.key); before.holds(before.first)) {
      earlier_[name.subtree.first] = old.delays(before.first);
    }
  }
}

std::uint64_t ClassMeter::key_of(std::string_view name) {
  return std::hash<std::string_view>{}(name);
}

ClassMeter::Subtree ClassMeter::find(std::uint64_t key) const noexcept {
  const auto found = std::ranges::lower_bound(names_, key, {}, &Name::key);
  return found != names_.end() && found->key == key ? found->subtree : Subtree{};
}

}  // namespace fairway::dataplane
