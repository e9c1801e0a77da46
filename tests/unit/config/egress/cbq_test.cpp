#include <gmock/gmock.h>

#include "config/busy_rates.hpp"
#include "config/files.hpp"

namespace fairway::config::testing {
namespace {

using ::testing::ElementsAre;

std::string cbq_file(std::initializer_list<std::string_view> classes) {
  return file_with_classes(classes, "discipline: cbq");
}

std::vector<double> busy_mbit(std::initializer_list<std::string_view> classes) {
  std::vector<double> rates;
  for (const Rate rate : busy_rates(egress_of(cbq_file(classes)))) {
    rates.push_back(static_cast<double>(rate.bits_per_second) / 1e6);
  }
  return rates;
}

TEST(CbqKeys, AreReadAndPriorityIsInherited) {
  const sched::EgressSpec egress = egress_of(file_with_classes(
      {"{name: a, rate: 9M, priority: 2, borrow: false, classes: [{name: b, rate: 1M}]}",
       "{name: c, rate: 1M, isolated: true}", "{name: d, rate: 1M, exempt: true}"},
      "discipline: cbq, guideline: top-level"));
  EXPECT_EQ(egress.guideline, sched::Guideline::top_level);
  EXPECT_FALSE(egress.classes[0].borrow);
  EXPECT_TRUE(egress.classes[1].borrow);
  EXPECT_EQ(egress.classes[1].priority, 2);
  EXPECT_EQ(egress.classes[2].priority, 4);
  EXPECT_TRUE(egress.classes[2].isolated);
  EXPECT_TRUE(egress.classes[3].exempt);
}

TEST(CbqKeys, AClassThatCouldNeverSendIsRefused) {
  expect_error(cbq_file({"{name: a, share: 1M, borrow: false}"}), {"f.yaml:9:", "never send"});
  expect_error(cbq_file({"{name: a, rate: 100%, isolated: true}", "{name: b, share: 1M}"}),
               {"f.yaml:10:", "'b'", "never send"});
  expect_error(cbq_file({"{name: a, isolated: true, classes: [{name: b, rate: 1M}]}"}),
               {"no 'rate'"});
  expect_error(cbq_file({"{name: a, rate: 1M, isolated: true, exempt: true}"}), {"exempt"});
  expect_error(cbq_file({"{name: a, rate: 1M, isolated: true, borrow: true}"}), {"borrow"});
}

TEST(CbqBusyRates, FollowAllocationsThenPrioritiesThenWeights) {
  EXPECT_THAT(busy_mbit({"{name: a, rate: 50M, classes: [{name: b, rate: 10M, priority: 2}, "
                         "{name: c, rate: 10M}]}",
                         "{name: d, rate: 10M, ceil: 20M, priority: 1}", "{name: e, share: 1G}"}),
              ElementsAre(80, 70, 10, 20, 0));
  EXPECT_THAT(busy_mbit({"{name: a, rate: 50M, classes: [{name: b, rate: 10M}, {name: c, rate: "
                         "20M, isolated: true}]}",
                         "{name: d, rate: 10M, priority: 1, borrow: false}",
                         "{name: e, share: 1M, priority: 1}", "{name: f, share: 3M, priority: 1}"}),
              ElementsAre(50, 30, 20, 10, 10, 30));
}

}  // namespace
}  // namespace fairway::config::testing
