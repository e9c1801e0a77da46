#include "dataplane/schedule/class_meter.hpp"

#include <algorithm>
#include <bit>
#include <unordered_map>

#include "sched/edit/spare_ids.hpp"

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
    : recent_(sched::class_ids(egress)), carries_(recent_.size()), names_(recent_.size()) {
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    names_[id] = {key_of(egress.classes[id].name), egress.classes[id].parent};
  }
}

void ClassMeter::set_class(const sched::Edit::Class& each) noexcept {
  names_[each.id] = {key_of(each.spec->name), each.parent};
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
  std::unordered_map<std::uint64_t, ClassId> old_ids(old.names_.size());
  for (ClassId id = 0; id < old.names_.size(); ++id) {
    old_ids.emplace(old.names_[id].key, id);
  }
  for (ClassId id = 0; id < names_.size(); ++id) {
    if (const auto before = old_ids.find(names_[id].key);
        names_[id].key != 0 && before != old_ids.end()) {
      earlier_[id] = old.delays(before->second);
    }
  }
}

void ClassMeter::forget(ClassId id) {
  names_[id] = {};
  recent_[id].nanoseconds.set(0);
  for (std::size_t bucket = 0; bucket < Delays::kBuckets; ++bucket) {
    recent_[id].packets[bucket] = 0;
    carries_[id][bucket] = 0;
  }
  if (!earlier_.empty()) {
    earlier_[id] = {};
  }
}

std::uint64_t ClassMeter::key_of(std::string_view name) {
  return std::hash<std::string_view>{}(name);
}

bool ClassMeter::is_within(ClassId leaf, std::uint64_t key) const noexcept {
  while (leaf != kNoClass && names_[leaf].key != key) {
    leaf = names_[leaf].parent;
  }
  return leaf != kNoClass;
}

}  // namespace fairway::dataplane
