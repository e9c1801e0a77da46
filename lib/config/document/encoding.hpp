#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace fairway::config {

struct Converted {
  /// Up to the first bytes that are not in the encoding.
  std::string text;
  bool whole = false;
};

/// `most` bounds the result's length. Absent if the system does not know the encoding.
std::optional<Converted> convert_to_utf8(std::string_view bytes, const char* encoding,
                                         std::size_t most);

}  // namespace fairway::config
