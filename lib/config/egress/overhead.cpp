#include <fmt/core.h>

#include "config/document/source.hpp"
#include "config/egress/draft.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 3> kOverheadKeys{"bytes", "mpu", "framing"};

/// With or without a unit. Absent unless it is a number in range.
std::optional<std::int16_t> signed_bytes(std::string_view text, int least) {
  std::string word = lowercase(trimmed(text));
  const bool negative = word.starts_with('-');
  word.erase(0, negative ? 1 : 0);
  try {
    const std::uint64_t size =
        parse_size(word.find('b') == std::string::npos ? word + "b" : word).count;
    if (size <= static_cast<std::uint64_t>(negative ? -least : kMaxOverhead)) {
      return negative ? -size : size;
    }
  } catch (const BadValue&) {
    // One message serves for a wrong word and a wrong number.
  }
  return std::nullopt;
}

sched::Overhead parse_overhead(std::string_view text) {
  const std::string word = lowercase(trimmed(text));
  if (word == "ethernet") {
    return sched::Overhead::ethernet();
  }
  if (const auto bytes = signed_bytes(word == "none" ? "0" : word, kMinOverhead)) {
    return {*bytes};
  }
  throw BadValue{"is neither 'ethernet' nor a number of bytes in range",
                 fmt::format("Write 'ethernet', or the bytes added to each frame, from {} to {}, "
                             "or {{bytes: 18, mpu: 64, framing: atm}}.",
                             kMinOverhead, kMaxOverhead)};
}

std::int16_t read_count(const Field& field, int least) {
  const auto parse = [least](std::string_view text) {
    if (const auto bytes = signed_bytes(text, least)) {
      return *bytes;
    }
    throw BadValue{"is not a number of bytes in range",
                   fmt::format("Give one from {} to {}.", least, kMaxOverhead)};
  };
  return field.parse(parse).value_or(0);
}

}  // namespace

sched::Overhead read_overhead(const Field& field) {
  sched::Overhead overhead;
  if (field.is(Element::Kind::mapping)) {
    const Mapping fields(field, "an overhead", kOverheadKeys);
    overhead.extra = read_count(fields["bytes"], kMinOverhead);
    overhead.minimum = read_count(fields["mpu"], 0);
    overhead.framing = static_cast<sched::Framing>(fields["framing"].choice(kFramings).value_or(0));
  } else {
    overhead = field.parse(parse_overhead).value_or(sched::Overhead::ethernet());
  }
  overhead.minimum = std::max<std::uint16_t>(overhead.minimum, overhead.extra < 0 ? 1 : 0);
  return overhead;
}

}  // namespace fairway::config
