#include "config/egress/tcp_flags.hpp"

#include <algorithm>

#include "config/document/diagnostics.hpp"
#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "config/egress/rule_algebra.hpp"

namespace fairway::config {

TcpFlagTest TcpFlagTest::with(std::string_view word) const {
  word = trimmed(word);
  if (word.find(',') != std::string_view::npos) {
    throw BadValue{"has a comma", R"(Write several flags as a list, in brackets: [ack, "!syn"].)"};
  }
  const bool negated = word.starts_with('!');
  const std::string name = lowercase(trimmed(word.substr(negated ? 1 : 0)));
  const auto* const found = std::ranges::find(kTcpFlags, name);
  if (found == kTcpFlags.end()) {
    throw BadValue{"is no flag of TCP's", suggestion(name, kTcpFlags)};
  }
  const unsigned bit = 1U << (found - kTcpFlags.begin());
  if (((negated ? set : clear) & bit) != 0) {
    throw BadValue{"contradicts an earlier flag", "All flags of a list must hold: keep one."};
  }
  TcpFlagTest test = *this;
  (negated ? test.clear : test.set) |= bit;
  return test;
}

std::vector<net::Range> TcpFlagTest::values() const {
  std::vector<net::Range> ranges;
  for (std::uint16_t value = 0; (set | clear) != 0 && value <= UINT8_MAX; ++value) {
    if ((value & (set | clear)) == set) {
      ranges.push_back({value, value});
    }
  }
  normalize(ranges);
  return ranges;
}

TcpFlagTest TcpFlagTest::of(const std::vector<net::Range>& values) {
  TcpFlagTest test = values.empty() ? TcpFlagTest{} : TcpFlagTest{UINT8_MAX, UINT8_MAX};
  for (const net::Range range : values) {
    for (unsigned value = range.first; value <= range.last; ++value) {
      test.set &= value;
      test.clear &= ~value;
    }
  }
  return test;
}

std::vector<std::string> TcpFlagTest::words() const {
  std::vector<std::string> texts;
  for (const auto& [flags, sign] : {std::pair(set, ""), {clear, "!"}}) {
    for (std::size_t bit = 0; bit < kTcpFlags.size(); ++bit) {
      if ((flags >> bit & 1) != 0) {
        texts.push_back(sign + std::string(kTcpFlags[bit]));
      }
    }
  }
  return texts;
}

std::uint16_t parse_set_tcp_flags(std::string_view text) {
  TcpFlagTest test;
  for (bool more = lowercase(trimmed(text)) != "none"; more;) {
    const std::size_t comma = text.find(',');
    test = test.with(text.substr(0, comma));
    more = comma != std::string_view::npos;
    text.remove_prefix(more ? comma + 1 : 0);
  }
  return test.set;
}

}  // namespace fairway::config
