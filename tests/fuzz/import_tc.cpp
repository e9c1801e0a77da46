// The input is a file for `fairway import tc`.

#include "fuzz/imports.hpp"

FAIRWAY_FUZZER(input) {
  using namespace fairway;
  fuzz::require_sound_import([&] {
    return import::from_tc({"in.tc", std::string(input.text())}, {100'000'000});
  });
}
