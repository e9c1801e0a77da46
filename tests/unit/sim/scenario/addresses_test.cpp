#include <fmt/core.h>
#include <gmock/gmock.h>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

TEST(FlowAddresses, ChooseTheClassAndTheHost) {
  std::string flows =
      R"({name: lone, source: greedy, size: 1500B, src: "fd00:2::1", dst: "fd00::9"},
      {name: other, source: greedy, size: 1500B, dst: 10.0.0.1},)";
  for (int flow = 0; flow < 8; ++flow) {
    flows += fmt::format(
        R"({{name: f{0}, group: many, source: greedy, size: 1500B, src: "fd00:1::{0}", dst: "fd00::9"}},)",
        flow);
  }
  const Simulation run(
      Folder().scenario(on_one_link(flows, R"(rate: 30mbit, default: rest, classes: [
      {name: guests, rate: 20mbit, per_host: src, match: {src: "fd00::/16"}}, {name: rest, rate: 10mbit}])",
                                    "4s")));
  // A third of the link for 4 s.
  EXPECT_NEAR(run.of_flow("lone").sent_bytes, 5e6, 5e4);
  EXPECT_NEAR(run.of_group("many").sent_bytes, 5e6, 5e4);
  EXPECT_NEAR(run.of_class("rest").sent_bytes, 5e6, 5e4);
  EXPECT_EQ(run.of_class("guests").dropped_packets(), 0U);
}

TEST(FlowAddresses, MustBeAddressesOfOneVersion) {
  const auto error = [](const std::string& keys) {
    return Folder().error(on_one_link("{name: a, source: greedy, size: 99B, " + keys + "}"));
  };
  EXPECT_THAT(error("src: 10.0.0.0/8"), ::testing::HasSubstr("is not an address"));
  EXPECT_THAT(error("src: 10.0.0.1, dst: 'fd00::1'"), ::testing::HasSubstr("same IP version"));
}

}  // namespace
}  // namespace fairway::sim::testing
