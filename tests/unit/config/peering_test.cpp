#include <gmock/gmock.h>

#include "config/files.hpp"
#include "sched/ames/input_queues.hpp"

namespace fairway::config::testing {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view kKey = "peering: {key: sixteen characters}\n";

std::string peer_with(const std::string& peer, const std::string& egress,
                      std::string_view top = kKey) {
  return file_with("    peer: " + peer + "\n    egress: {rate: 8M, " + egress + "}\n" +
                   std::string(top));
}

TEST(Peering, APeerNeedsOneLongKey) {
  expect_error(peer_with("true", "discipline: ames", ""), {"f.yaml:7:", "needs a key"});
  expect_error(peer_with("true", "discipline: ames", "peering: {key: short}"), {"shorter than 16"});
  expect_error(
      peer_with("true", "discipline: ames", "peering: {key: sixteen characters, key_file: k}"),
      {"both"});
  EXPECT_EQ(errors_of(peer_with("false", "discipline: ames", "")), "");
}

TEST(Peering, TheHeaderCountsAgainstTheRateAndTheMtu) {
  const Config config = load(peer_with("true", "discipline: regulated, overhead: 0")).config;
  EXPECT_EQ(config.ports[1].egress->overhead.wire_bytes(100), 110);
  EXPECT_EQ(config.ports[1].egress->full_frame(), Bytes{1514});
  EXPECT_EQ(config.router.interfaces[1].ip_mtu(), 1490);
  EXPECT_EQ(load(peer_with("true", "discipline: hfsc")).config.router.interfaces[1].ip_mtu(), 1500);
}

TEST(Peering, TheHeadroomIsTwoTauGAndWhatTheRoutersTake) {
  const sched::EgressSpec egress = egress_of(
      peer_with("{latency: 10ms, reaction: 5ms, rate: 80M}", "discipline: ames, overhead: 0"));
  EXPECT_EQ(sched::input_buffer(egress, egress.inputs.at(0)).headroom,
            Bytes{200'000 + 50'000 + 3 * 1514});
  expect_error(peer_with("true", "discipline: ames, buffer: {size: 20kB}"),
               {"give a 'headroom' too"});
}

TEST(Peering, TheDefaultClassHasWhatTheGuaranteesLeave) {
  const sched::EgressSpec egress =
      egress_of(peer_with("true",
                          "discipline: regulated, default: rest, classes: [{name: a, rate: 3M, "
                          "match: {dscp: 1}}, {name: rest}]",
                          std::string(kKey) + "regulation: {interval: 250ms}"));
  EXPECT_EQ(egress.classes.at(1).rate, Rate{5'000'000});
  EXPECT_EQ(egress.interval, 250ms);
}

// A known collision of 32-bit FNV-1a.
TEST(Peering, TwoNamesWithOneCodeAreRefused) {
  expect_error(
      peer_with(
          "true",
          "discipline: regulated, classes: [{name: costarring, match: {dscp: 1}}, {name: liquid}]"),
      {"the same code on the wire"});
}

}  // namespace
}  // namespace fairway::config::testing
