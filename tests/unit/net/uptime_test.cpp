#include <algorithm>

#include "ages.hpp"
#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;

/// Each test starts two seconds before one of the ages.
class Uptime : public Rig, public ::testing::WithParamInterface<Time> {
 protected:
  void SetUp() override {
    wait(0s);
    jump(GetParam() - 2s);
  }

  static Frame data() { return packet({"10.0.0.2", "10.1.0.9"}, udp(1, 2)); }
  static std::ptrdiff_t questions_in(const std::vector<Out>& frames) {
    return std::count_if(frames.begin(), frames.end(), [](const Out& out) { return out.control; });
  }
};
INSTANTIATE_TEST_SUITE_P(All, Uptime, ::testing::ValuesIn(kAges));

// RFC 4861, section 10: three questions, a second apart.
TEST_P(Uptime, ASilentNeighbourIsGivenUpAfterThreeSeconds) {
  EXPECT_EQ(questions_in(receive(0, data())), 1);
  EXPECT_EQ(questions_in(wait(2900ms)), 2);
  EXPECT_EQ(drops(DropReason::neighbor_unresolved), 0U);
  wait(600ms);
  EXPECT_EQ(drops(DropReason::neighbor_unresolved), 1U);
}

TEST_P(Uptime, ANeighbourIsTrustedForThirtySeconds) {
  receive(0, data());
  receive(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1"));
  EXPECT_TRUE(wait(29s).empty());
  EXPECT_EQ(answer_to(0, data()).to, mac(9));
  EXPECT_TRUE(wait(2s).empty());
  EXPECT_EQ(answer_to(0, data()).to, mac(9));
  EXPECT_EQ(questions_in(wait(500ms)), 1);
}

TEST_P(Uptime, ErrorsHaveSavedUpOneBurstOnly) {
  const Frame expiring = packet({"10.0.0.2", "10.1.0.2", 17, 1}, udp(1, 2));
  std::size_t errors = 0;
  for (int count = 0; count < 1100; ++count) {
    errors += receive(0, expiring).size();
  }
  EXPECT_GT(errors, 0U);
  EXPECT_LE(errors, 1024U);
  wait(3s);
  EXPECT_EQ(receive(0, expiring).size(), 1U);
}

}  // namespace
}  // namespace fairway::net::testing
