#pragma once

#include <span>
#include <string>
#include <string_view>

#include "control/report.hpp"

namespace fairway::cli::top {

using control::Json;

/// One of the columns after the name.
struct Column {
  const char* title;
  /// At least.
  std::size_t width;
  /// A narrow terminal loses the highest first.
  int rank;
  std::string (*cell)(const Json& row);
};

std::span<const Column> columns();

/// A row's name and label, with its place in the tree unless `flat`.
std::string label(const Json& row, bool flat);
/// The router as a whole, in one line.
std::string summary(const Json& result);

/// Exactly `width` columns of a terminal in the current locale. Whatever could steer the terminal,
/// or cannot be shown, is spelled out. What is too long ends in '~'.
std::string fit(std::string_view utf8, std::size_t width);

}  // namespace fairway::cli::top
