#include <gmock/gmock.h>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

const std::string kFlow = "{name: f, source: greedy, size: 1000B}";

class Scenarios : public ::testing::Test, protected Folder {};

TEST_F(Scenarios, AFullFrameCoversTheFlowsUnlessTheMtuSaysOtherwise) {
  const auto text = [](const std::string& mtu) {
    return "duration: 1s\nlinks: [{name: A, egress: {rate: 1gbit}" + mtu +
           "}, {name: B, egress: {rate: 1gbit}}]\n"
           "flows: [{name: f, path: A, source: greedy, size: 8kB}]";
  };
  EXPECT_EQ(scenario(text("")).links[0].egress.spec.max_frame, 8000);
  EXPECT_EQ(scenario(text("")).links[1].egress.spec.max_frame, 1514);
  EXPECT_EQ(scenario(text(", mtu: 9000")).links[0].egress.spec.max_frame, 9014);
  EXPECT_THAT(error(text(", mtu: 1500")), HasSubstr("Raise it to 7986"));
}

TEST_F(Scenarios, EachMistakeHasItsLineCauseAndRemedy) {
  const auto refusal = [&](const std::string& keys) {
    return error(on_one_link("{name: f, " + keys + "}",
                             "rate: 1gbit, classes: [{name: top, classes: [{name: voice, "
                             "rate: 1mbit, limit: 2000B}]}]"));
  };
  const std::string greedy = "source: greedy, size: 100B, ";
  for (const auto& [keys, message] : std::vector<std::pair<std::string, std::string>>{
           {greedy + "class: vioce", "'vioce' is not a leaf of link 'L'\n  Did you mean 'voice'"},
           {greedy + "class: top", "'top' is not a leaf"},
           {greedy + "class: [voice, voice]", "is not as long as the path"},
           {greedy + "path: [M]", "'M' is not a link"},
           {greedy + "path: [L, L]", "does not start where 'L' ends"},
           {greedy + "start: 5ms, stop: 5ms", "is not after the flow's start"},
           {greedy + "pause: {from: 5ms, to: 4ms}", "is empty"},
           {greedy + "shape: {rate: 1mbit, burst: 99B}", "Give at least 100B"},
           {greedy + "strat: 1s", "Did you mean 'start'"},
           {"source: greedy, size: 2001B", "never fits in its queue of 2 kB"},
           {"source: greedy, size: 65636B", "Give a frame of 1 to 9014 B"},
           {"source: cbr, size: 100B", "needs 'rate'"},
           {"source: tcp", "source 'tcp' is unknown"},
           {"source: trace, file: none.csv", "'none.csv' cannot be read"},
           {"source: trace, file: .", "is not a regular file"}}) {
    EXPECT_THAT(refusal(keys), AllOf(HasSubstr("s.yaml:4:"), HasSubstr(message)));
  }
  EXPECT_THAT(error(on_one_link(kFlow + "," + kFlow)), HasSubstr("'f' is used twice"));
  EXPECT_THAT(error(on_one_link(kFlow) + "windows: [{name: w, to: 2s}]"),
              HasSubstr("after the duration"));
  EXPECT_THAT(error("ports: []"), HasSubstr("a router's configuration, not a scenario"));
  EXPECT_THAT(error("duration: 1s\nlinks: []\nflows: [3]"), HasSubstr("'links' is empty"));
}

TEST_F(Scenarios, VariantsAndSweepsChangeOnlyWhatTheyName) {
  const Study all = study(R"(
duration: 1s
x-egress: &egress {rate: 10mbit, classes: [{name: A.1, rate: 1mbit}]}
links: [{name: L1, egress: *egress}, {name: L2, egress: *egress}]
flows: [{name: f, path: L1, source: cbr, rate: 1mbit, size: 100B}]
variants:
  - {name: one, set: {links.L2.egress.classes.A.1.rate: 2mbit, flows.*.size: 200B, duration: 2s}}
  - {name: two, set: {discipline: wfq, buffer.size: 1MB}}
sweep: {key: rate, values: [20mbit, 30mbit]})");
  ASSERT_EQ(all.cases.size(), 4);
  const Scenario& one = all.cases[1].scenario;
  EXPECT_EQ(one.duration, 2s);
  EXPECT_EQ(one.flows[0].size, 200);
  EXPECT_EQ(one.links[0].egress.spec.rate, Rate{30'000'000});
  EXPECT_EQ(one.links[0].egress.spec.classes[0].rate, Rate{1'000'000});
  EXPECT_EQ(one.links[1].egress.spec.classes[0].rate, Rate{2'000'000});
  const Scenario& two = all.cases[2].scenario;
  EXPECT_EQ(two.flows[0].size, 100);
  EXPECT_EQ(two.links[1].egress.spec.rate, Rate{20'000'000});
  EXPECT_EQ(two.links[1].egress.spec.classes[0].rate, Rate{1'000'000});
  EXPECT_EQ(two.links[1].egress.spec.buffer_size, Bytes{1'000'000});
}

TEST_F(Scenarios, ABadSweepIsRefusedWhereItIsWritten) {
  const auto refusal = [&](const std::string& sweep) {
    return error(on_one_link(kFlow) + "sweep: {" + sweep + "}");
  };
  EXPECT_THAT(refusal("key: rate, values: [1mbit, 5]"),
              AllOf(HasSubstr("s.yaml:5:36: error: rate '5'"), HasSubstr("that is with rate 5")));
  EXPECT_THAT(refusal("key: flows.g.size, values: [1B]"), HasSubstr("names no value"));
  EXPECT_THAT(refusal("key: buffer.sise, values: [1MB]"), HasSubstr("Did you mean 'size'"));
}

TEST_F(Scenarios, AComparisonDoesNotWarnOfKeysThatOneDisciplineIgnores) {
  const std::string text = on_one_link(
      kFlow, "rate: 1gbit, discipline: wfq, classes: [{name: c, rate: 1mbit, delay: 5ms}]");
  EXPECT_THAT(study(text).warnings, ElementsAre(HasSubstr("wfq ignores 'delay'")));
  const Study compared = study(text, {"fifo", "hfsc", "wfq"});
  EXPECT_THAT(compared.warnings, ElementsAre());
  EXPECT_EQ(compared.cases.at(1).scenario.links[0].egress.spec.discipline, sched::Discipline::hfsc);
}

TEST_F(Scenarios, EveryPaperLoadsWithoutAWarning) {
  int files = 0;
  for (const auto& file :
       std::filesystem::directory_iterator(FAIRWAY_SOURCE_DIR "/config/papers")) {
    EXPECT_THAT(load_study(file.path()).warnings, ElementsAre());
    ++files;
  }
  EXPECT_GT(files, 10);
}

}  // namespace
}  // namespace fairway::sim::testing
