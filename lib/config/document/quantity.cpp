#include "config/document/quantity.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <initializer_list>

#include "config/document/diagnostics.hpp"
#include "config/document/source.hpp"

namespace fairway::config {
namespace {

constexpr std::string_view kRateForms = "Write a rate such as 64kbit, 1.5 Mbit/s, 10G or 12MB/s.";
constexpr std::string_view kSizeForms = "Write a size such as 1500B, 50kB or 64KiB.";
constexpr std::string_view kTimeForms = "Write a time in ns, us, ms or s, such as 5ms.";
constexpr std::string_view kAmountForms = "Write bytes (50kB), packets (20p) or a time (10ms).";

/// So that the digits times any unit fit in 128 bits.
constexpr std::size_t kMaxDigits = 24;

/// `digits / divisor`, and what follows it.
struct Quantity {
  Uint128 digits = 0;
  Uint128 divisor = 1;
  std::string_view written_unit;
  std::string unit;
};

[[noreturn]] void refuse(std::string cause, std::string_view remedy) {
  throw BadValue{std::move(cause), std::string(remedy)};
}

Quantity split(std::string_view text, std::string_view forms) {
  text = trimmed(text);
  text.remove_prefix(text.starts_with('+') ? 1 : 0);
  std::string_view number = text.substr(0, text.find_first_not_of("0123456789.,"));
  if (number.find(',') != std::string_view::npos) {
    refuse("has a comma, which could mark decimals or thousands",
           "Write a decimal point instead of a decimal comma (1.5), and thousands plainly (1500).");
  }
  if (number.find_first_not_of('.') == std::string_view::npos ||
      std::count(number.begin(), number.end(), '.') > 1) {
    refuse(text.starts_with('-') ? "is negative" : "does not start with a number", forms);
  }
  if (number.size() > kMaxDigits) {
    refuse("has too many digits", forms);
  }
  Quantity quantity;
  quantity.written_unit = trimmed(text.substr(number.size()));
  quantity.unit = lowercase(quantity.written_unit);
  bool fraction = false;
  for (const char digit : number) {
    if (digit != '.') {
      quantity.digits = quantity.digits * 10 + (digit - '0');
      quantity.divisor *= fraction ? 10 : 1;
    }
    fraction = fraction || digit == '.';
  }
  if (quantity.unit.empty() && quantity.digits != 0) {
    refuse("has no unit", forms);
  }
  return quantity;
}

bool among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

/// Takes "k", "Mi" and their like off the front of `unit`, and returns their factor.
std::uint64_t take_prefix(std::string_view& unit) {
  const std::size_t index =
      unit.empty() ? std::string_view::npos : std::string_view("kmgt").find(unit[0]);
  if (index == std::string_view::npos) {
    return 1;
  }
  const bool binary = unit.substr(1).starts_with("ib");
  unit.remove_prefix(binary ? 2 : 1);
  std::uint64_t factor = 1;
  for (std::size_t power = 0; power <= index; ++power) {
    factor *= binary ? 1024 : 1000;
  }
  return factor;
}

// Each of these gives a unit's worth in the base unit, or zero if it is no such unit.

std::uint64_t bits_per_second_in(const Quantity& quantity) {
  std::string_view unit = quantity.unit;
  const std::uint64_t factor = take_prefix(unit);
  if (unit == "bps" && quantity.written_unit.ends_with("Bps")) {
    refuse("could mean bits or bytes", "Write bits as in 100Mbit, or bytes as in 12MB/s.");
  }
  if (unit == "b/s") {
    return quantity.written_unit.find('B') == std::string_view::npos ? factor : factor * 8;
  }
  return among(unit, {"", "bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec", "bps"}) ? factor
                                                                                           : 0;
}

std::uint64_t bytes_in(std::string_view unit) {
  if (unit.empty()) {
    return 1;
  }
  const std::uint64_t factor = take_prefix(unit);
  return among(unit, {"b", "byte", "bytes"}) ? factor : 0;
}

std::uint64_t nanoseconds_in(std::string_view unit) {
  return among(unit, {"", "ns", "nsec"})                     ? 1
         : among(unit, {"us", "usec", "\u00b5s", "\u03bcs"}) ? 1'000
         : among(unit, {"ms", "msec"})                       ? 1'000'000
         : among(unit, {"s", "sec"})                         ? 1'000'000'000
                                                             : 0;
}

std::uint64_t whole_number(const Quantity& quantity, std::uint64_t factor, std::string_view base,
                           std::string_view forms) {
  if (factor == 0) {
    refuse(fmt::format("has the unknown unit {}", quote(quantity.written_unit)), forms);
  }
  const Uint128 product = quantity.digits * factor;
  if (product % quantity.divisor != 0) {
    refuse(fmt::format("is not a whole number of {}", base), "Round it.");
  }
  if (product / quantity.divisor > INT64_MAX) {
    refuse("is too large", forms);
  }
  return static_cast<std::uint64_t>(product / quantity.divisor);
}

}  // namespace

Rate parse_rate(std::string_view text, std::optional<Rate> whole) {
  const Quantity quantity = split(text, kRateForms);
  Uint128 rate = 0;
  if (quantity.unit != "%") {
    rate = whole_number(quantity, bits_per_second_in(quantity), "bits a second", kRateForms);
  } else if (whole) {
    rate = quantity.digits * whole->bits_per_second / (quantity.divisor * 100);
  } else {
    refuse("is a percentage, which only a class's rates may be", kRateForms);
  }
  if (rate > kMaxRate.bits_per_second) {
    refuse(fmt::format("is above the limit of {}", exact_text(kMaxRate)), "Lower it.");
  }
  return {static_cast<std::uint64_t>(rate)};
}

Rate parse_link_rate(std::string_view text) {
  const Rate rate = parse_rate(text);
  if (rate < kMinRate) {
    refuse(fmt::format("is below the limit of {}", exact_text(kMinRate)), "Raise it.");
  }
  return rate;
}

Bytes parse_size(std::string_view text) {
  const Quantity quantity = split(text, kSizeForms);
  return {whole_number(quantity, bytes_in(quantity.unit), "bytes", kSizeForms)};
}

Time parse_time(std::string_view text) {
  const Quantity quantity = split(text, kTimeForms);
  return Time(whole_number(quantity, nanoseconds_in(quantity.unit), "nanoseconds", kTimeForms));
}

Amount parse_amount(std::string_view text) {
  const Quantity quantity = split(text, kAmountForms);
  if (among(quantity.unit, {"p", "pkt", "pkts", "packet", "packets"})) {
    return Packets{whole_number(quantity, 1, "packets", kAmountForms)};
  }
  if (!quantity.unit.empty() && nanoseconds_in(quantity.unit) != 0) {
    return parse_time(text);
  }
  return Bytes{whole_number(quantity, bytes_in(quantity.unit), "bytes", kAmountForms)};
}

std::uint64_t parse_integer(std::string_view text, std::uint64_t least, std::uint64_t most) {
  text = trimmed(text);
  const bool hexadecimal = text.starts_with("0x") || text.starts_with("0X");
  text.remove_prefix(hexadecimal ? 2 : 0);
  // As programs write a whole number into JSON. More zeros could mark thousands.
  text.remove_suffix(!hexadecimal && text.ends_with(".0") ? 2 : 0);
  std::uint64_t value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value, hexadecimal ? 16 : 10);
  const bool malformed = stop != end || text.empty();
  if (malformed || error != std::errc{} || value < least || value > most) {
    refuse(malformed ? "is not a whole number" : "is out of range",
           fmt::format("Write a number from {} to {}.", least, most));
  }
  return value;
}

std::string exact_text(Rate rate) {
  std::uint64_t unit = 1;
  int places = 0;
  for (; places < 9 && rate.bits_per_second / unit >= 1000; places += 3) {
    unit *= 1000;
  }
  std::string number =
      fmt::format("{}.{:0{}}", rate.bits_per_second / unit, rate.bits_per_second % unit, places);
  number.erase(number.find_last_not_of('0') + 1);
  number.erase(number.find_last_not_of('.') + 1);
  return fmt::format("{} {}bit/s", number,
                     std::string_view("kMG").substr(places == 0 ? 3 : places / 3 - 1, 1));
}

}  // namespace fairway::config
