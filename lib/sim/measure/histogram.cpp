#include "sim/measure/histogram.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace fairway::sim {
namespace {

constexpr int kPrecisionBits = 7;

std::size_t index_of(std::uint64_t value) {
  const int shift = std::max<int>(std::bit_width(value), kPrecisionBits + 1) - kPrecisionBits - 1;
  return (std::size_t(shift) << kPrecisionBits) + (value >> shift);
}

Time middle_of(std::size_t index) {
  const std::size_t shift = std::max<std::size_t>(index >> kPrecisionBits, 1) - 1;
  return Time(((index - (shift << kPrecisionBits)) << shift) + (std::size_t{1} << shift) / 2);
}

}  // namespace

void Histogram::add(Time delay) {
  ++bucket(index_of(delay.count()));
  ++count_;
  sum_ += delay.count();
  min_ = std::min(min_, delay);
  max_ = std::max(max_, delay);
}

void Histogram::merge(const Histogram& other) {
  for (std::size_t at = 0; at < other.counts_.size(); ++at) {
    bucket(other.first_ + at) += other.counts_[at];
  }
  count_ += other.count_;
  sum_ += other.sum_;
  min_ = std::min(min_, other.min_);
  max_ = std::max(max_, other.max_);
}

Time Histogram::quantile(double part) const {
  const auto rank = static_cast<std::uint64_t>(std::ceil(part * static_cast<double>(count_)));
  if (rank <= 1 || rank >= count_) {
    return rank <= 1 ? min_ : max_;
  }
  std::size_t at = 0;
  for (std::uint64_t seen = counts_[0]; seen < rank; seen += counts_[at]) {
    ++at;
  }
  return std::clamp(middle_of(first_ + at), min_, max_);
}

std::uint64_t& Histogram::bucket(std::size_t index) {
  if (counts_.empty() || index < first_) {
    counts_.insert(counts_.begin(), counts_.empty() ? 1 : first_ - index, 0);
    first_ = index;
  } else if (index - first_ >= counts_.size()) {
    counts_.resize(index - first_ + 1);
  }
  return counts_[index - first_];
}

}  // namespace fairway::sim
