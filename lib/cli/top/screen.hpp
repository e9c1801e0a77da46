#pragma once

#include <string>
#include <vector>

#include "cli/top/browser.hpp"

namespace fairway::cli::top {

struct Line {
  enum class Style : std::uint8_t { plain, heading, selected, losing };

  std::string text;
  Style style = Style::plain;
};

/// The lines of a screen that are not rows: the summary, the titles and the keys.
inline constexpr std::size_t kOtherLines = 3;

/// `height` lines of `width` columns. `trouble` is shown in place of the summary, unless empty.
std::vector<Line> screen_of(const Browser& browser, const std::string& trouble, std::size_t width,
                            std::size_t height);

/// A result as plain text, with every column.
std::string plain_text(const control::Json& result, bool flat);

}  // namespace fairway::cli::top
