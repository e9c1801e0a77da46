#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "config/document/diagnostics.hpp"

namespace fairway::config {

inline constexpr std::size_t kMaxFileBytes = std::size_t{256} << 20;

/// A file's bytes. Throws an `InputError` if it cannot be read or is too large.
std::string read_file(const std::string& path);

/// Whatever an editor saved, as UTF-8 with no byte-order mark and "\n" between lines.
/// Throws if the encoding would have to be guessed.
std::string decode(std::string_view bytes, Diagnostics& diagnostics);

/// The length of the well-formed UTF-8 character that starts `text`; zero if there is none.
std::size_t character_length(std::string_view text);

/// Only ASCII letters change.
std::string lowercase(std::string_view text);

/// Without spaces at either end, including the no-break ones that come with pasted text.
std::string_view trimmed(std::string_view text);

}  // namespace fairway::config
