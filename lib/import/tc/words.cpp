#include "import/tc/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>

#include "config/document/source.hpp"
#include "import/value_set.hpp"

namespace fairway::import::tc {
namespace {

struct Unit {
  std::string_view name;
  double scale;
};

constexpr double kKi = 1024;
constexpr double kMi = kKi * kKi;
constexpr double kGi = kMi * kKi;
constexpr double kTi = kGi * kKi;

/// tc(8), UNITS: in bits a second, bytes and microseconds.
constexpr auto kRateUnits = std::to_array<Unit>({{"", 1},
                                                 {"bit", 1},
                                                 {"kbit", 1e3},
                                                 {"mbit", 1e6},
                                                 {"gbit", 1e9},
                                                 {"tbit", 1e12},
                                                 {"kibit", kKi},
                                                 {"mibit", kMi},
                                                 {"gibit", kGi},
                                                 {"tibit", kTi},
                                                 {"bps", 8},
                                                 {"kbps", 8e3},
                                                 {"mbps", 8e6},
                                                 {"gbps", 8e9},
                                                 {"tbps", 8e12},
                                                 {"kibps", 8 * kKi},
                                                 {"mibps", 8 * kMi},
                                                 {"gibps", 8 * kGi},
                                                 {"tibps", 8 * kTi}});
constexpr auto kSizeUnits = std::to_array<Unit>({{"", 1},
                                                 {"b", 1},
                                                 {"k", kKi},
                                                 {"kb", kKi},
                                                 {"m", kMi},
                                                 {"mb", kMi},
                                                 {"g", kGi},
                                                 {"gb", kGi},
                                                 {"kbit", kKi / 8},
                                                 {"mbit", kMi / 8},
                                                 {"gbit", kGi / 8}});
constexpr auto kTimeUnits = std::to_array<Unit>({{"", 1},
                                                 {"us", 1},
                                                 {"usec", 1},
                                                 {"usecs", 1},
                                                 {"ms", 1e3},
                                                 {"msec", 1e3},
                                                 {"msecs", 1e3},
                                                 {"s", 1e6},
                                                 {"sec", 1e6},
                                                 {"secs", 1e6}});

/// Rounded down, as by tc, but not for the error of a binary fraction.
std::uint64_t parse_scaled(std::string_view text, std::span<const Unit> units, double most,
                           std::string_view remedy) {
  double number = 0;
  const auto [end, problem] = std::from_chars(text.data(), text.data() + text.size(), number);
  const std::string name = config::lowercase(text.substr(end - text.data()));
  const auto unit = std::ranges::find(units, name, &Unit::name);
  if (problem != std::errc() || unit == units.end()) {
    throw config::BadValue{"is not a number with one of tc's units", std::string(remedy)};
  }
  if (!(number >= 0 && number * unit->scale <= most)) {
    throw config::BadValue{"is out of range", std::string(remedy)};
  }
  return static_cast<std::uint64_t>(std::floor(number * unit->scale + 1e-3));
}

}  // namespace

std::string id_text(Id id) {
  return minor_of(id) == 0 ? fmt::format("{:x}:", id >> 16)
                           : fmt::format("{:x}:{:x}", id >> 16, minor_of(id));
}

bool abbreviates(std::string_view word, std::string_view keyword) {
  return !word.empty() && keyword.starts_with(word);
}

std::uint32_t parse_number(std::string_view text, int base, std::uint32_t most) {
  if (base != 10 && (text.starts_with("0x") || text.starts_with("0X"))) {
    text.remove_prefix(2);
    base = 16;
  }
  base = base != 0 ? base : text.starts_with('0') ? 8 : 10;
  std::uint32_t number = 0;
  const auto [end, problem] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (problem != std::errc() || end != text.data() + text.size() || number > most) {
    throw config::BadValue{"is not a number in range",
                           base == 16  ? fmt::format("Write one in hexadecimal, up to {:x}.", most)
                           : base == 8 ? "For tc, a leading zero makes it octal."
                                       : fmt::format("Write one from 0 to {}.", most)};
  }
  return number;
}

Id parse_id(std::string_view text) {
  if (text == "root" || text == "none") {
    return text == "root" ? kRoot : 0;
  }
  const std::size_t colon = text.find(':');
  const auto half = [](std::string_view part) {
    return part.empty() ? 0 : parse_number(part, 16, 0xffff);
  };
  return colon == std::string_view::npos
             ? parse_number(text, 16)
             : half(text.substr(0, colon)) << 16 | half(text.substr(colon + 1));
}

Rate parse_tc_rate(std::string_view text) {
  return {parse_scaled(text, kRateUnits, 1e18, "Write a rate such as 500kbit or 10mbit.")};
}

Bytes parse_tc_size(std::string_view text) {
  return {parse_scaled(text.substr(0, text.find('/')), kSizeUnits, UINT32_MAX,
                       "Write a size such as 1500b or 15k, below 4g.")};
}

Time parse_tc_time(std::string_view text) {
  return std::chrono::microseconds(
      parse_scaled(text, kTimeUnits, 3600e6, "Write a time such as 500us or 20ms, up to an hour."));
}

net::Prefix parse_tc_prefix(std::string_view text, net::Family family) {
  if (text == "any" || text == "all" || text == "default") {
    return {{family}, 0};
  }
  const std::size_t slash = std::min(text.find('/'), text.size());
  std::string address(text.substr(0, slash));
  std::string length(text.substr(slash));
  while (family == net::Family::ipv4 && std::ranges::count(address, '.') < 3) {
    address += ".0";
  }
  if (const auto mask =
          net::IpAddress::parse(std::string_view(length).substr(length.empty() ? 0 : 1));
      mask && mask->family == net::Family::ipv4) {
    const auto bits = static_cast<std::uint32_t>(addresses_of({*mask, 32}).first);
    length = std::countl_one(bits) == std::popcount(bits) ? fmt::format("/{}", std::popcount(bits))
                                                          : length;
  }
  const std::optional<net::Prefix> prefix = net::Prefix::parse(address + length);
  if (!prefix || prefix->address.family != family) {
    throw family == net::Family::ipv4
        ? config::BadValue{"is no IPv4 address or prefix", "Write one such as 192.0.2.0/24."}
        : config::BadValue{"is no IPv6 address or prefix", "Write one such as 2001:db8::/32."};
  }
  return prefix->network();
}

bool Words::accept(std::string_view keyword) {
  return abbreviates(peek(), keyword) && !next().empty();
}

bool Words::accept_any(std::initializer_list<std::string_view> keywords) {
  return std::ranges::count(keywords, peek()) != 0 && !next().empty();
}

std::string_view Words::next() {
  if (done()) {
    throw config::BadValue{fmt::format("the command ends after {}", config::quote(last_)),
                           "Complete it. A line that goes on ends with a backslash."};
  }
  last_ = rest_.front();
  rest_ = rest_.subspan(1);
  return last_;
}

void Words::refuse(std::string_view owner) const {
  throw config::BadValue{done() ? fmt::format("the command ends within {}", owner)
                                : fmt::format("{} is no word of {}", config::quote(peek()), owner),
                         "Check the command against tc's manual."};
}

std::uint32_t Words::number(int base, std::uint32_t most) {
  return value([=](std::string_view text) { return parse_number(text, base, most); });
}

Rate Words::rate(Rate link) {
  const std::string text(peek());
  Rate rate;
  if (text.ends_with('%')) {
    const std::array<Unit, 1> percent{{{"%", static_cast<double>(link.bits_per_second) / 100}}};
    rate.bits_per_second = value([&](std::string_view word) {
      return parse_scaled(word, percent, percent[0].scale * 100, "Write up to 100%.");
    });
    warn(fmt::format("{} is taken of --rate, which makes it {}", config::quote(text),
                     config::exact_text(rate)),
         "tc takes a percentage of the device's own speed.");
  } else {
    rate = value(parse_tc_rate);
  }
  if (config::lowercase(text).ends_with("bps")) {
    warn(fmt::format("{} is bytes a second to tc, which makes it {}", config::quote(text),
                     config::exact_text(rate)),
         "If bits were meant, write kbit or mbit.");
  }
  const Rate kept = rate ? std::clamp(rate, kMinRate, kMaxRate) : rate;
  if (kept != rate) {
    warn(fmt::format("{} is {}, and becomes {}", config::quote(text), config::exact_text(rate),
                     config::exact_text(kept)),
         "That is the nearest of Fairway's rates. To tc, a bare number is bits a second.");
  }
  return kept;
}

}  // namespace fairway::import::tc
