#include "import/tc/u32_keys.hpp"

#include <fmt/core.h>
#include <netinet/in.h>

#include <algorithm>
#include <array>

namespace fairway::import::tc {
namespace {

using net::Family;

/// A field that a selector names, with its place and size in bytes (tc-u32(8)).
struct Named {
  std::string_view header;
  std::string_view name;
  int offset;
  int size;
};

constexpr auto kNamed = std::to_array<Named>({{"ip", "tos", 1, 1},
                                              {"ip", "dsfield", 1, 1},
                                              {"ip", "precedence", 1, 1},
                                              {"ip", "ihl", 0, 1},
                                              {"ip", "protocol", 9, 1},
                                              {"ip", "sport", 20, 2},
                                              {"ip", "dport", 22, 2},
                                              {"ip6", "protocol", 6, 1},
                                              {"ip6", "flowlabel", 0, 4},
                                              {"ip6", "priority", 0, 1},
                                              {"ip6", "sport", 40, 2},
                                              {"ip6", "dport", 42, 2},
                                              {"tcp", "src", 0, 2},
                                              {"tcp", "dst", 2, 2},
                                              {"udp", "src", 0, 2},
                                              {"udp", "dst", 2, 2}});

void read_place(Words& words, Key& key) {
  if (!words.accept_any({"at"})) {
    return;
  }
  key.next_header |= words.accept_any({"nexthdr+"});
  key.offset = words.value([&](std::string_view text) {
    const bool next = text.starts_with("nexthdr+");
    key.next_header |= next;
    return parse_offset(text.substr(next ? text.find('+') + 1 : 0));
  });
}

/// The value is in C's notation, but the mask always hexadecimal.
Key read_masked(Words& words, int size, int offset, bool next_header) {
  const auto most = static_cast<std::uint32_t>(all_ones(8 * size));
  Key key{words.number(0, most), words.number(16, most), offset, next_header};
  read_place(words, key);
  // tc aligns a key without a word: an odd offset of 16 bits lands in the low half.
  const int within = size == 2 && (key.offset & 3) != 0 ? 2 : size == 4 ? 0 : key.offset & 3;
  const int shift = 8 * (4 - size - within);
  return {key.value << shift, key.mask << shift, key.offset & ~3, key.next_header};
}

void read_address(Words& words, Family family, int offset, Selector& selector) {
  const net::Prefix prefix =
      words.value([family](std::string_view text) { return parse_tc_prefix(text, family); });
  Key place{0, 0, offset, false};
  read_place(words, place);
  const Interval range = addresses_of(prefix);
  for (int shift = prefix.address.bits() - 32; shift >= 0; shift -= 32, place.offset += 4) {
    selector.keys.push_back({static_cast<std::uint32_t>(range.first >> shift),
                             ~static_cast<std::uint32_t>((range.first ^ range.last) >> shift),
                             place.offset, place.next_header});
  }
}

void read_named(Words& words, std::string_view header, Selector& selector) {
  const bool ip = header.starts_with("ip");
  const Family family = header == "ip" ? Family::ipv4 : Family::ipv6;
  selector.family = ip ? family : selector.family;
  if (const bool src = words.peek() == "src"; ip && words.accept_any({"src", "dst"})) {
    return read_address(words, family, family == Family::ipv4 ? (src ? 12 : 16) : (src ? 8 : 24),
                        selector);
  }
  if (words.accept_any({"nofrag"})) {
    return selector.keys.push_back({0, 0x3fff, 4, false});
  }
  if (words.accept_any({"firstfrag", "df", "mf"})) {
    throw Unmatchable{"the fragment flags"};
  }
  if (words.accept_any({"icmp_type", "icmp_code"})) {
    throw Unmatchable{"an ICMP type or code"};
  }
  for (const Named& field : kNamed) {
    if (field.header == header && words.accept(field.name)) {
      Key key = read_masked(words, field.size, field.offset, !ip);
      const int shift = field.name == "priority" ? 4 : 0;  // the traffic class follows the version
      key.value >>= shift;
      key.mask >>= shift;
      return selector.keys.push_back(key);
    }
  }
  words.refuse(fmt::format("u32's {} selector", header));
}

/// The bits that keys fix, byte by byte. The transport header follows a plain IP header.
class Pattern {
 public:
  Pattern(const std::vector<Key>& keys, int header_size) {
    for (const Key& key : keys) {
      for (int index = 0; index < 4; ++index) {
        const std::uint8_t mask = key.mask >> (24 - 8 * index);
        const std::uint8_t value = key.value >> (24 - 8 * index) & mask;
        Byte& byte = bytes_[key.offset + index + (key.next_header ? header_size : 0)];
        contradicts_ |= ((byte.value ^ value) & byte.mask & mask) != 0;
        byte.value |= value;
        byte.mask |= mask;
      }
    }
  }

  struct Bits {
    Uint128 value = 0;
    Uint128 mask = 0;
  };

  Bits take(int offset, int size) {
    Bits bits;
    for (int at = offset; at < offset + size; ++at) {
      const Byte byte = std::exchange(bytes_[at], {});
      bits = {bits.value << 8 | byte.value, bits.mask << 8 | byte.mask};
    }
    return bits;
  }

  void take_into(Match& match, Field field, int offset, int size) {
    const Bits bits = take(offset, size);
    match.narrow(field, values_under(bits.value, bits.mask, 8 * size));
  }

  [[nodiscard]] std::optional<int> first_left() const {
    const auto left =
        std::ranges::find_if(bytes_, [](const auto& pair) { return pair.second.mask != 0; });
    return left == bytes_.end() ? std::nullopt : std::optional(left->first);
  }
  [[nodiscard]] bool contradicts() const { return contradicts_; }

 private:
  struct Byte {
    std::uint8_t value = 0;
    std::uint8_t mask = 0;
  };

  std::map<int, Byte> bytes_;
  bool contradicts_ = false;
};

}  // namespace

int parse_offset(std::string_view text) {
  const bool negative = text.starts_with('-');
  const int size = parse_number(text.substr(negative ? 1 : 0), 0, 0xffff);
  return negative ? -size : size;
}

void read_selector(Words& words, bool shown, Selector& selector) {
  if (shown) {
    if (words.peek().find('/') == std::string_view::npos) {
      throw config::BadValue{"this is the output of tc -pretty, which leaves keys out",
                             "Run the command again without -p."};
    }
    Key key = words.value([](std::string_view text) {
      const std::size_t slash = text.find('/');
      return Key{parse_number(text.substr(0, slash), 16), parse_number(text.substr(slash + 1), 16)};
    });
    read_place(words, key);
    return selector.keys.push_back(key);
  }
  const std::string_view header = words.peek();
  if (words.accept_any({"u32", "u16", "u8"})) {
    selector.keys.push_back(read_masked(words,
                                        header == "u32"   ? 4
                                        : header == "u16" ? 2
                                                          : 1,
                                        0, false));
  } else if (words.accept_any({"ip", "ip6", "tcp", "udp"})) {
    read_named(words, header, selector);
  } else if (words.accept_any({"mark"})) {
    selector.marks.push_back({words.number(0), words.number(16)});
  } else if (words.accept_any({"ether", "icmp"})) {
    throw Unmatchable{header == "ether" ? "a MAC address" : "an ICMP type or code"};
  } else {
    words.refuse("a u32 selector");
  }
}

void narrow_by_keys(Match& match, const std::vector<Key>& keys, Line line, Notes& notes) {
  const bool ipv4 = match.family == Family::ipv4;
  const int header_size = ipv4 ? 20 : 40;
  Pattern pattern(keys, header_size);
  if (pattern.contradicts()) {
    return match.narrow(kProtocol, {});
  }
  // A filter on ports often checks first that they are where it looks. Fairway finds them anyhow.
  const Pattern::Bits start = pattern.take(0, 2);
  const unsigned plain = ipv4 ? 0x4500 : 0x6000;
  const unsigned class_bits = ipv4 ? 0x00ff : 0x0ff0;
  if (((start.value ^ plain) & start.mask & ~class_bits) != 0 ||
      (!ipv4 && (start.mask & 0xf) != 0)) {
    throw Unmatchable{ipv4 ? "the IP header's version or length" : "the version or the flow label"};
  }
  const Pattern::Bits fragment = ipv4 ? pattern.take(6, 2) : Pattern::Bits{};
  if (fragment.value != 0 || fragment.mask > 0x3fff) {
    throw Unmatchable{"the fragment flags"};
  }
  pattern.take_into(match, kSrc, ipv4 ? 12 : 8, ipv4 ? 4 : 16);
  pattern.take_into(match, kDst, ipv4 ? 16 : 24, ipv4 ? 4 : 16);
  pattern.take_into(match, kProtocol, ipv4 ? 9 : 6, 1);
  pattern.take_into(match, kSrcPort, header_size, 2);
  pattern.take_into(match, kDstPort, header_size + 2, 2);
  if (overlap(match.fields[kProtocol], {{IPPROTO_TCP, IPPROTO_TCP}})) {
    pattern.take_into(match, kTcpFlags, header_size + 13, 1);
  }
  const Pattern::Bits length = pattern.take(ipv4 ? 2 : 4, 2);
  const ValueSet lengths = values_under(length.value, length.mask, 16);
  match.narrow(kLength, ipv4 ? lengths : with_ipv6_header(lengths));
  if (const std::optional<int> offset = pattern.first_left()) {
    throw Unmatchable{*offset < 0 ? "bytes of the link's header"
                                  : fmt::format("byte {} of the packet", *offset)};
  }
  if (match.fields[kProtocol].empty()) {
    throw Unmatchable{"the header of a protocol that has no ports"};
  }
  const int shift = ipv4 ? 0 : 4;
  match.narrow(kDscp,
               dscp_values(start.value >> shift & 0xff, start.mask >> shift & 0xff, line, notes));
  if (fragment.mask != 0 || (start.mask & 0x0f00 & ~class_bits) != 0) {
    notes.warn(line, "this filter's test for IP options or fragments is left out",
               "Fairway finds the ports behind options, and keeps fragments with their flow.");
  }
}

}  // namespace fairway::import::tc
