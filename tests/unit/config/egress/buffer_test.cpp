#include <gmock/gmock.h>

#include <sstream>

#include "config/delay_bounds.hpp"
#include "config/files.hpp"
#include "config/report.hpp"

namespace fairway::config::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::HasSubstr;
using ::testing::Not;

/// The buffer paper's Table 1, with each group's flows summed.
std::string table_1(const std::string& settings) {
  return file_with("    egress:\n      {rate: 48M, overhead: 0, " + settings +
                   R"(, default: c, classes: [
        {name: a, rate: 6M, burst: 150kB, match: {dscp: 1}},
        {name: b, rate: 24M, burst: 300kB, match: {dscp: 2}},
        {name: c, rate: 2.8M, burst: 150kB}]})");
}

TEST(Buffer, CheckShowsWhatEachDisciplineNeeds) {
  std::ostringstream text;
  write_report(load(table_1("discipline: hybrid")).config, text);
  for (const char* part : {"600 kB under wfq", "1894.7 kB under fifo", "1805.2 kB under hybrid",
                           "9.369 Mbit/s", "33.53 Mbit/s"}) {
    EXPECT_THAT(text.str(), HasSubstr(part));
  }
  std::ostringstream json;
  write_json_report(load(table_1("discipline: fifo, buffer: {policy: thresholds}")).config, json);
  EXPECT_THAT(
      json.str(),
      HasSubstr(
          R"("buffer_bytes":1894737,"buffer_policy":"thresholds","lossless_buffer_bytes":1894737)"));
  EXPECT_THAT(json.str(),
              HasSubstr(R"("threshold_bytes":386842)"));  // 150 kB and an eighth of the buffer
}

TEST(Buffer, ASmallerOneGetsAWarning) {
  EXPECT_EQ(warnings_of(table_1("discipline: wfq, buffer: {size: 600kB, policy: thresholds}")), "");
  EXPECT_THAT(warnings_of(table_1("discipline: fifo, buffer: {size: 600kB, policy: sharing}")),
              HasSubstr("600 kB is smaller than the 1894.7 kB"));
  EXPECT_THAT(warnings_of(replaced(table_1("discipline: hybrid"), "2.8M", "18M")),
              HasSubstr("no buffer is large enough"));
}

TEST(Buffer, OnlyAPolicyMakesAFifoReadRates) {
  EXPECT_THAT(warnings_of(table_1("discipline: fifo")), HasSubstr("ignores 'rate'"));
  EXPECT_THAT(warnings_of(table_1("discipline: fifo, buffer: {policy: sharing, headroom: 1MB}")),
              Not(HasSubstr("ignores")));
  EXPECT_THAT(warnings_of(table_1("discipline: hfsc, buffer: {policy: sharing}")),
              HasSubstr("ignores 'buffer.policy'"));
}

TEST(Wfq, TakesACurveAsItsLongRunRate) {
  const std::string text =
      file_with_classes({"{name: a, rt: {m1: 9M, d: 1ms, m2: 2M}, ul: 5M}"}, "discipline: wfq");
  const sched::ClassSpec spec = egress_of(text).classes.at(0);
  EXPECT_EQ(std::tuple(spec.rate, spec.share, spec.ceil),
            std::tuple(Rate{2'000'000}, Rate{2'000'000}, Rate{5'000'000}));
  EXPECT_THAT(warnings_of(text), HasSubstr("only the long-run rate of 'rt'"));
}

TEST(Wfq, PromisesOnlyWhatTheWeightsGive) {
  const std::string text =
      file_with_classes({"{name: a, rate: 20M, burst: 10kB}", "{name: b, share: 30M}"},
                        "discipline: wfq, overhead: 0");
  EXPECT_EQ(delay_bounds(egress_of(text)).at(0), 2ms + 3 * 121'120ns);
  const std::string crowded = replaced(text, "30M", "180M");
  EXPECT_EQ(delay_bounds(egress_of(crowded)).at(0), std::nullopt);
  EXPECT_THAT(warnings_of(crowded), HasSubstr("gets 10 Mbit/s when all are busy"));
}

}  // namespace
}  // namespace fairway::config::testing
