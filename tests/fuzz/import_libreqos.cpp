// The input is ShapedDevices.csv, a line of "===", and network.json.

#include "fuzz/imports.hpp"

FAIRWAY_FUZZER(input) {
  using namespace fairway;
  constexpr std::string_view kBetween = "===\n";
  const std::string text(input.text());
  const std::size_t end = text.find(kBetween);
  const std::string network = end == std::string::npos ? "{}" : text.substr(end + kBetween.size());
  fuzz::require_sound_import([&] {
    return import::from_libreqos({"in.csv", text.substr(0, end)}, {"in.json", network},
                                 {{1'000'000'000}, {20'000'000}});
  });
}
