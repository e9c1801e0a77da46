#include "control/metrics.hpp"

#include <gmock/gmock.h>
#include <prometheus/text_serializer.h>

#include "named_router.hpp"

namespace fairway::control {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

constexpr const char* kRest = "{name: rest, share: 1mbit}";

class Metrics : public testing::Test {
 protected:
  /// `classes` end in a comma.
  void configure(const std::string& classes, const std::string& settings = "") {
    router_.configure(classes + kRest, settings);
    running_.change([this](const RouterView& /*old*/) { return router_.subject(); });
  }
  std::string text() { return prometheus::TextSerializer().Serialize(collector_.Collect()); }
  std::vector<std::string> classes_in(const std::string& name) {
    std::vector<std::string> classes;
    for (const prometheus::MetricFamily& family : collector_.Collect()) {
      for (const prometheus::ClientMetric& metric : family.metric) {
        if (family.name == "fairway_class_" + name) {
          classes.push_back(metric.label.at(1).value);
        }
      }
    }
    return classes;
  }

  NamedRouter router_;
  RouterState running_{router_.subject()};
  Collector collector_{running_};
};

TEST_F(Metrics, AClassHasItsRatesDropsAndACumulativeHistogram) {
  configure("{name: a, rate: 8mbit, ceil: 16mbit}, ");
  router_.counters["a"].dropped_by_reason[sched::queue_drop_index(DropReason::queue_codel)] = 4;
  router_.histograms["a"] = {{1, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 4}, 8.5e9};
  const std::string all = text();
  for (const char* line :
       {R"(class_guaranteed_bytes_per_second{port="wan",class="a"} 1000000)",
        R"(class_ceiling_bytes_per_second{port="wan",class="a"} 2000000)",
        R"(port_rate_bytes_per_second{port="wan"} 12500000)",
        R"(class_queue_drops_total{port="wan",class="a",reason="queue_codel"} 4)",
        R"(class_delay_seconds_bucket{port="wan",class="a",le="0.0005"} 1)",
        R"(class_delay_seconds_bucket{port="wan",class="a",le="0.001"} 3)",
        R"(class_delay_seconds_bucket{port="wan",class="a",le="+Inf"} 7)",
        R"(class_delay_seconds_count{port="wan",class="a"} 7)",
        R"(class_delay_seconds_sum{port="wan",class="a"} 8.5)"}) {
    EXPECT_THAT(all, HasSubstr("\nfairway_" + std::string(line) + "\n"));
  }
  EXPECT_THAT(classes_in("ceiling_bytes_per_second"), ElementsAre("a"));
}

TEST_F(Metrics, WithoutABoundEveryClassKeepsItsBasicSeries) {
  configure(leaves("c", 1200));
  EXPECT_EQ(classes_in("sent_bytes_total").size(), 1201);
  EXPECT_EQ(classes_in("delay_seconds").size(), 1000);
  const std::string all = text();
  EXPECT_THAT(all, HasSubstr("omitted_classes{port=\"wan\",series=\"basic\"} 0\n"));
  EXPECT_THAT(all, HasSubstr("omitted_classes{port=\"wan\",series=\"detailed\"} 201\n"));
}

TEST_F(Metrics, ABoundPrefersUpperLevelsAndThenDelayBounds) {
  configure("{name: site, rate: 9mbit, classes: [" + leaves("c", 3) +
                "{name: voice, rate: 1mbit, burst: 1500B, delay: 5ms}]}, ",
            "metrics: {max_classes: 4}");
  EXPECT_THAT(classes_in("sent_bytes_total"), ElementsAre("site", "c0", "voice", "rest"));
  EXPECT_THAT(text(), HasSubstr("omitted_classes{port=\"wan\",series=\"basic\"} 2\n"));
  configure("", "metrics: {max_classes: 0}");
  EXPECT_THAT(text(), Not(HasSubstr("fairway_class_")));
}

TEST_F(Metrics, AClassThatStaysKeepsItsSeriesWhenOthersComeBeforeIt) {
  configure(leaves("old", 2), "metrics: {max_classes: 2}");
  EXPECT_THAT(classes_in("sent_bytes_total"), ElementsAre("old0", "old1"));
  configure(leaves("new", 2) + leaves("old", 1), "metrics: {max_classes: 2}");
  EXPECT_THAT(classes_in("sent_bytes_total"), ElementsAre("new0", "old0"));
}

TEST_F(Metrics, OnlyAPerHostClassCountsNewcomersPastItsMax) {
  configure("{name: guests, share: 1mbit, per_host: src},");
  router_.counters = {{"guests", {.host_overflow_packets = 7}}};
  EXPECT_THAT(classes_in("host_overflow_packets_total"), ElementsAre("guests"));
  EXPECT_THAT(text(), HasSubstr("overflow_packets_total{port=\"wan\",class=\"guests\"} 7\n"));
}

TEST_F(Metrics, APortsMissedDeadlinesCoverOmittedClassesAndOutlastRemovedOnes) {
  configure(leaves("c", 2), "metrics: {max_classes: 0}");
  router_.counters = {{"c0", {.missed_deadlines = 3}}, {"c1", {.missed_deadlines = 40}}};
  EXPECT_THAT(text(), HasSubstr("port_missed_deadlines_total{port=\"wan\"} 43\n"));
  configure(leaves("c", 1));
  router_.counters["c0"].missed_deadlines = 5;
  EXPECT_THAT(text(), HasSubstr("port_missed_deadlines_total{port=\"wan\"} 45\n"));
}

}  // namespace
}  // namespace fairway::control
