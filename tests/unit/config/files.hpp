#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include "config/load.hpp"

namespace fairway::config::testing {

/// A file with the ports lan (192.0.2.1/24, 2001:db8:1::1/64) and wan (198.51.100.1/24). It ends
/// within wan, so `rest` goes on at line 7.
std::string file_with(std::string_view rest);

/// A file whose wan has a link of 100 Mbit/s. `settings` are on line 8, and the classes, one a
/// line, start on line 9.
std::string file_with_classes(std::initializer_list<std::string_view> classes,
                              std::string_view settings = "");

Loaded load(const std::string& text);
sched::EgressSpec egress_of(const std::string& text);

/// Empty if the file loads.
std::string errors_of(const std::string& text);
std::string warnings_of(const std::string& text);

/// Fails the test unless the file has just one error, and its message holds each of `parts`.
void expect_error(const std::string& text, std::initializer_list<std::string_view> parts);

std::size_t occurrences(std::string_view text, std::string_view part);
std::string replaced(std::string text, std::string_view from, std::string_view to);
std::string repeated(std::string_view text, std::size_t times);

}  // namespace fairway::config::testing
