#include "config/files.hpp"

#include <gtest/gtest.h>

#include "core/error.hpp"

namespace fairway::config::testing {

std::string file_with(std::string_view rest) {
  return "version: 1\n"
         "ports:\n"
         "  - {name: lan, device: net_null0, addresses: [192.0.2.1/24, '2001:db8:1::1/64']}\n"
         "  - name: wan\n"
         "    device: net_null1\n"
         "    addresses: [198.51.100.1/24]\n" +
         std::string(rest) + "\n";
}

std::string file_with_classes(std::initializer_list<std::string_view> classes,
                              std::string_view settings) {
  std::string text = "    egress: {rate: 100mbit,\n      " + std::string(settings);
  text += settings.empty() ? "classes: [\n" : ", classes: [\n";
  for (const std::string_view line : classes) {
    text += "      " + std::string(line) + (line.ends_with('[') ? "\n" : ",\n");
  }
  return file_with(text + "      ]}");
}

Loaded load(const std::string& text) {
  return load_text(text, "f.yaml");
}

sched::EgressSpec egress_of(const std::string& text) {
  return load(text).config.ports.back().egress.value_or(sched::EgressSpec{});
}

std::string errors_of(const std::string& text) {
  try {
    load(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "";
}

std::string warnings_of(const std::string& text) {
  std::string all;
  for (const std::string& warning : load(text).warnings) {
    all += warning + "\n";
  }
  return all;
}

void expect_error(const std::string& text, std::initializer_list<std::string_view> parts) {
  const std::string errors = errors_of(text);
  const std::string context = errors + "\nin:\n" + text.substr(0, 1000);
  EXPECT_EQ(occurrences(errors, ": error: "), 1) << context;
  EXPECT_EQ(occurrences(errors, "\n  "), 1) << "no remedy in " << context;
  for (const std::string_view part : parts) {
    EXPECT_NE(errors.find(part), std::string::npos) << "no \"" << part << "\" in " << context;
  }
}

std::size_t occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  for (std::size_t at = text.find(part); at != std::string_view::npos;
       at = text.find(part, at + 1)) {
    ++count;
  }
  return count;
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos;
       at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string repeated(std::string_view text, std::size_t times) {
  std::string result;
  for (std::size_t time = 0; time < times; ++time) {
    result += text;
  }
  return result;
}

}  // namespace fairway::config::testing
