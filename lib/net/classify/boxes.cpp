#include "net/classify/boxes.hpp"

#include <algorithm>

#include "net/route/policy.hpp"

namespace fairway::net {

Boxes::Boxes(std::span<const Rule> rules, std::span<const std::uint32_t> chosen, Family family) {
  static constexpr std::array kPresent{Range{1, 1}};
  static constexpr std::array kTcp{Range{protocol::kTcp, protocol::kTcp}};
  for (const std::uint32_t index : chosen) {
    const Rule& rule = rules[index];
    fields_used_.push_back(0);
    const bool has_destination = add_prefixes(rule.dst, family);
    can_match_.push_back(add_prefixes(rule.src, family) && has_destination);
    add_ranges(rule.vlan, true);
    add_ranges(rule.inner_vlan, true);
    add_ranges(rule.in_port, false);
    add_ranges(rule.dscp, false);
    const bool tcp_only = !rule.tcp_flags.empty();
    can_match_.back() = can_match_.back() && (!tcp_only || allows(rule.protocol, protocol::kTcp));
    add_ranges(tcp_only ? std::span<const Range>(kTcp) : rule.protocol, false);
    add_ranges(std::span(kPresent).first(rule.reads_transport() ? 1 : 0), false);
    add_ranges(rule.dst_port, true);
    add_ranges(rule.src_port, true);
    add_ranges(rule.tcp_flags, false);
    add_ranges(rule.length, true);
  }
}

std::size_t Boxes::bytes() const {
  std::size_t sum = starts_.size();
  for (const Box& box : boxes_) {
    sum += box.bytes;
  }
  return sum;
}

bool Boxes::add_prefixes(std::span<const Prefix> prefixes, Family family) {
  const std::size_t before = boxes_.size();
  for (const Prefix& prefix : prefixes) {
    if (prefix.address.family != family) {
      continue;
    }
    Box& box = boxes_.emplace_back();
    box.bytes = (prefix.length + 7) / 8;
    for (int byte = 0; byte < box.bytes; ++byte) {
      box.low[byte] = prefix.address.bytes[byte];
      box.high[byte] = box.low[byte] | 0xff >> std::min(prefix.length - 8 * byte, 8);
    }
  }
  end_field();
  return prefixes.empty() || boxes_.size() != before;
}

// A range of two bytes is up to three boxes: a part of a page, whole pages, and a part of a page.
void Boxes::add_ranges(std::span<const Range> ranges, bool two_bytes) {
  for (const Range range : ranges) {
    for (unsigned first = range.first, last = 0; first <= range.last; first = last + 1) {
      const bool whole_pages = two_bytes && first % 256 == 0 && first + 255 <= range.last;
      last = whole_pages ? (range.last + 1U) / 256 * 256 - 1
                         : std::min<unsigned>(first | 255, range.last);
      Box& box = boxes_.emplace_back();
      box.bytes = two_bytes && !whole_pages ? 2 : 1;
      box.low[0] = first >> 8;
      box.high[0] = last >> 8;
      box.low[two_bytes ? 1 : 0] = first;
      box.high[two_bytes ? 1 : 0] = last;
    }
  }
  end_field();
}

void Boxes::end_field() {
  if (boxes_.size() != starts_.back()) {
    fields_used_.back() = (starts_.size() - 1) % kFields + 1;
  }
  starts_.push_back(boxes_.size());
}

}  // namespace fairway::net
