#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

class Floods : public Rig {
 protected:
  static std::string host(int network, int number) {
    return "10." + std::to_string(network) + "." + std::to_string(number / 256) + "." +
           std::to_string(number % 256);
  }

  void expect_new_host_reached(std::string_view from, std::string_view to) {
    EXPECT_EQ(answer_to(0, packet({from, to}, udp(1, 2))).bytes, arp(1, mac(0xa1), "10.1.0.1", to));
    EXPECT_EQ(answer_to(1, arp(2, mac(9), to, "10.1.0.1")).to, mac(9));
  }
};

TEST_F(Floods, ASweepKeepsNoOtherSenderFromANewHost) {
  for (int number = 256; number < 2256; ++number) {
    receive(0, packet({"10.0.0.2", host(1, number)}, udp(1, 2)));
    wait(100us);
  }
  EXPECT_EQ(drops(DropReason::neighbor_hold_full), 2000U - 1024);
  for (int number = 10; number < 50; ++number) {
    expect_new_host_reached("10.0.0.3", host(1, number));
  }
}

TEST_F(Floods, QuestionsCrowdOutNoAnswer) {
  for (int number = 0; number < 1000; ++number) {
    receive(1, arp(1, mac(7), "10.1.0.7", "10.1.0.1"));
  }
  EXPECT_EQ(drops(DropReason::host_rate_limit), 1000U - 256);
  expect_new_host_reached("10.0.0.2", "10.1.0.9");
}

TEST_F(Floods, StationsThatOnlyAskDoNotFillTheTable) {
  spec.interfaces[2].addresses.push_back(prefix("10.32.0.1/12"));
  for (int number = 0; number < 70'000; ++number) {
    jump(250us);
    receive(2, arp(1, mac(7), host(33 + number / 65536, number % 65536), "10.32.0.1"));
  }
  EXPECT_EQ(router().neighbors().size(), spec.neighbors.size() + 49'152);
  expect_new_host_reached("10.0.0.2", "10.1.0.9");
}

}  // namespace
}  // namespace fairway::net::testing
