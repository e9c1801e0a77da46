#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

TEST(Admission, RatesMayFillTheirParentToTheBit) {
  const std::string full =
      file_with_classes({"{name: p, rate: 50M, classes: [", "{name: a, rate: 30M}",
                         "{name: b, rate: 20M}]}", "{name: c, rate: 50%, share: 800G}"});
  EXPECT_EQ(errors_of(full), "");
  expect_error(replaced(full, "20M", "20000001bit"),
               {"f.yaml:9:", "class 'p'", "50.000001 Mbit/s", "rate of 50 Mbit/s",
                "'a' (30 Mbit/s, line 10)", "'b' (20.000001 Mbit/s, line 11)", "Take 1 bit/s off"});
  expect_error(replaced(full, "50%", "51%"),
               {"f.yaml:7:", "the link", "'p' (50 Mbit/s, line 9)", "'c'"});
}

TEST(Admission, AParentWithoutARatePassesItsChildrensUp) {
  expect_error(file_with_classes({"{name: top, rate: 10M, classes: [",
                                  "{name: middle, share: 1G, classes: [", "{name: a, rate: 6M}]}",
                                  "{name: b, rate: 5M}]}"}),
               {"class 'top'", "11 Mbit/s", "'a' (6 Mbit/s, line 11), 'b' (5 Mbit/s, line 12)"});
}

TEST(Admission, GuaranteesFitUnderEveryCeiling) {
  expect_error(file_with_classes(
                   {"{name: p, ceil: 5M, classes: [", "{name: q, classes: [{name: a, rt: 6M}]}]}"}),
               {"class 'p'", "ceil of 5 Mbit/s", "'a' (6 Mbit/s, line 10)"});
  expect_error(file_with_classes({"{name: a, rate: 2M, ceil: 1M}"}),
               {"2 Mbit/s", "own ceil of 1 Mbit/s"});
  expect_error(file_with_classes({"{name: a, rt: 2M, ul: {m1: 9M, d: 1s, m2: 1M}}"}), {"own ceil"});
}

TEST(Admission, ALeafsCurveMayRiseAboveItsParentAndItsCeiling) {
  EXPECT_EQ(
      errors_of(file_with_classes({"{name: p, rate: 1M, classes: [",
                                   "{name: a, rate: 1M, ceil: 1M, burst: 10kB, delay: 1ms}]}"})),
      "");
}

TEST(Admission, SaysWhenAndByHowMuchTheCurvesExceedTheLink) {
  // In 1 ms the link sends 12,500 bytes, and `steady` is due 7,500.
  const std::string full = file_with_classes(
      {"{name: steady, rate: 60M}", "{name: voice, rate: 1M, burst: 5000B, delay: 1ms}"});
  EXPECT_EQ(errors_of(full), "");
  expect_error(replaced(full, "5000B", "5001B"),
               {"f.yaml:10:", "after 1 ms", "1 B more than the 12500 B",
                "'steady' (7500 B, line 9)", "'voice' (5001 B, line 10)"});
}

TEST(Admission, RoundingIsNotHeldAgainstAClass) {
  // Each needs a third of the link, which is no whole number of bits a second.
  const std::string full = file_with_classes({"{name: a, rate: 1M, burst: 12500B, delay: 3ms}",
                                              "{name: b, rate: 1M, burst: 12500B, delay: 3ms}",
                                              "{name: c, rate: 1M, burst: 12500B, delay: 3ms}"});
  EXPECT_EQ(errors_of(full), "");
  expect_error(replaced(full, "c, rate: 1M, burst: 12500B", "c, rate: 1M, burst: 12501B"),
               {"after 3 ms"});
}

TEST(Admission, IsExactAtTheHighestRateOverAnHour) {
  const std::string full = replaced(
      file_with_classes({"{name: a, rt: {m1: 799G, d: 3600s, m2: 1G}}", "{name: b, rate: 1G}"}),
      "100mbit", "800G");
  EXPECT_EQ(errors_of(full), "");
  expect_error(replaced(full, "799G", "799000000001bit"), {"after 3600 s", "450 B more"});
}

TEST(Admission, AgreesWithSummingTheCurvesStepByStep) {
  std::mt19937 random(1);
  int admitted = 0;
  constexpr int kRounds = 500;
  for (int round = 0; round < kRounds; ++round) {
    std::string classes;
    std::vector<int> slopes(30);  // in Mbit/s, for each millisecond
    for (int leaf = 0; leaf < 5; ++leaf) {
      const int m1 = random() % 45;
      const int d = random() % 10 + 1;
      const int m2 = random() % 20 + 1;
      classes += fmt::format("{{name: c{}, rt: {{m1: {}M, d: {}ms, m2: {}M}}}}{}", leaf, m1, d, m2,
                             leaf < 4 ? ", " : "");
      for (std::size_t time = 0; time < slopes.size(); ++time) {
        slopes[time] += static_cast<int>(time) < d ? m1 : m2;
      }
    }
    int excess = 0;
    bool fits = true;
    for (const int slope : slopes) {
      excess += slope - 100;
      fits = fits && excess <= 0;
    }
    ASSERT_EQ(errors_of(file_with_classes({classes})).empty(), fits) << classes;
    admitted += fits ? 1 : 0;
  }
  EXPECT_GT(admitted, kRounds / 5);
  EXPECT_LT(admitted, kRounds * 4 / 5);
}

}  // namespace
}  // namespace fairway::config::testing
