// How an `Automaton` takes other rules for the keys of one prefix.

#include <algorithm>

#include "net/classify/automaton.hpp"

namespace fairway::net {
namespace {

constexpr unsigned kByteValues = 256;

}  // namespace

void Automaton::graft(std::size_t offset, const Prefix& prefix, std::span<const Rule> rules) {
  start_ = graft_below(start_, offset, std::span(prefix.address.bytes), prefix.length,
                       add_overruling(rules, prefix.address.family));
  opening_ = opening_from(start_);
}

/// Returns what is to stand in place of `step`: `target` for the keys that have these `bits` of
/// `bytes` at `offset`, and for any other key what `step` gives.
Automaton::Step Automaton::graft_below(Step step, std::size_t offset,
                                       std::span<const std::uint8_t> bytes, int bits, Step target) {
  if (bits <= 0) {
    return target;
  }
  const unsigned first = bytes[0];
  const unsigned last = first | 0xffU >> std::min(bits, 8);
  step = own_row(step, offset, first, last);
  const std::size_t place = static_cast<std::uint32_t>(step) + first - (step >> 40 & 0xff);
  const Step below = graft_below(steps_[place], offset + 1, bytes.subspan(1), bits - 8, target);
  std::fill_n(steps_.begin() + place, last - first + 1, below);
  return step;
}

/// A step that does what `step` does, by a row that looks at `offset`, has a place for each value
/// from `first` to `last`, and is on no other way.
Automaton::Step Automaton::own_row(Step step, std::size_t offset, unsigned first, unsigned last) {
  const bool looks_here = (step & kVerdict) == 0 && (step >> 32 & 0xff) == offset;
  const auto row = static_cast<std::uint32_t>(step);
  const unsigned lowest = looks_here ? step >> 40 & 0xff : first;
  const unsigned count = looks_here ? step >> 48 : 0;
  const bool is_own = looks_here && own_rows_.contains(row);
  if (is_own && first >= lowest && last < lowest + count) {
    return step;
  }
  // A row that has had to grow takes all values, so that it grows only once.
  const unsigned from = is_own ? 0 : std::min(first, lowest);
  const unsigned end = is_own ? kByteValues : std::max(last + 1, lowest + count);
  const auto copy = static_cast<std::uint32_t>(steps_.size());
  const Step otherwise = looks_here ? steps_[row + count] : step;
  steps_.resize(copy + end - from + 1, otherwise);
  if (looks_here) {
    std::copy_n(steps_.begin() + row, count, steps_.begin() + copy + (lowest - from));
    own_rows_.erase(row);
  }
  own_rows_.insert(copy);
  return look(offset, from, end - from, copy);
}

}  // namespace fairway::net
