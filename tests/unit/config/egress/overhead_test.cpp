#include <gtest/gtest.h>

#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

std::string with_overhead(const std::string& overhead) {
  return file_with("    egress: {rate: 8M, overhead: " + overhead + "}");
}

TEST(Overhead, AddsThenPadsThenFrames) {
  // 1,500 bytes of IP under PPPoA take 32 cells, and a bare TCP acknowledgement two (RFC 2364).
  for (const auto& [overhead, frame, wire] :
       std::initializer_list<std::tuple<std::string, int, int>>{
           {"{bytes: -4, framing: atm}", 1514, 32 * 53},
           {"{bytes: -4, framing: atm}", 54, 2 * 53},
           {"{framing: atm}", 96, 2 * 53},
           {"{framing: atm, mpu: 97}", 96, 3 * 53},
           {"{framing: ptm}", 640, 650},
           {"{framing: ptm, bytes: 1}", 640, 652},
           {"{bytes: 18, mpu: 64B}", 42, 64},
           {"-14", 1514, 1500},
           {"-64B", 14, 1}}) {
    EXPECT_EQ(egress_of(with_overhead(overhead)).overhead.wire_bytes(frame), wire) << overhead;
  }
}

TEST(Overhead, RefusesWhatItCannotHonour) {
  expect_error(with_overhead("-65"), {"from -64 to 1000"});
  expect_error(with_overhead("{bytes: 1001}"), {"from -64 to 1000"});
  expect_error(with_overhead("{mpu: -1}"), {"from 0 to 1000"});
  expect_error(with_overhead("{framing: adsl}"), {"atm"});
}

}  // namespace
}  // namespace fairway::config::testing
