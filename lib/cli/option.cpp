#include "cli/option.hpp"

#include <fmt/core.h>

#include "config/document/quantity.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::cli {
namespace {

template <typename Parser>
auto parse_option(std::string_view name, const std::string& text, const Parser& parser) {
  try {
    return parser();
  } catch (const config::BadValue& bad) {
    throw InputError(printable(fmt::format("{} '{}' {}. {}", name, text, bad.cause, bad.remedy)));
  }
}

}  // namespace

std::uint64_t number_option(std::string_view name, const std::string& text, std::uint64_t least,
                            std::uint64_t most) {
  return parse_option(name, text, [&] { return config::parse_integer(text, least, most); });
}

Time time_option(std::string_view name, const std::string& text, Time least, Time most) {
  return parse_option(name, text, [&] {
    const Time span = config::parse_time(text);
    if (span < least || span > most) {
      throw config::BadValue{"is out of range",
                             fmt::format("Give from {} to {}.", to_text(least), to_text(most))};
    }
    return span;
  });
}

}  // namespace fairway::cli
