// The simulations of Floyd and Jacobson's section V. Fig. 4's cases are in tests/unit/sched.

#include <gtest/gtest.h>

#include "sim/runs.hpp"

namespace fairway::sim::testing {
namespace {

using Percentages = std::vector<std::pair<std::string, std::vector<double>>>;

/// For each window, the leaves' percentages of the link.
void expect_parts(const Scenario& scenario, const std::vector<std::string>& leaves,
                  const Percentages& expected, double points) {
  const Simulation run(scenario);
  for (const auto& [window, parts] : expected) {
    for (std::size_t index = 0; index < leaves.size(); ++index) {
      EXPECT_NEAR(run.of_class(leaves[index], window).rate_bps() / 15'000, parts[index], points)
          << leaves[index] << ", " << window;
    }
  }
}

TEST(CbqPaper, Figure10ExcessGoesToTheFirstPriority) {
  // From ns-2's validation suite.
  expect_parts(paper("cbq-flat"), {"audio", "video", "data"},
               {{"all busy", {3.1, 32.3, 64.7}},
                {"no data", {8.8, 91.2, 0}},
                {"no video", {35.1, 0, 64.9}},
                {"no audio", {0, 35.8, 64.2}}},
               2);
}

TEST(CbqPaper, Figures11To13ExcessStaysWithinTheAgency) {
  const Percentages ideal{{"all busy", {30, 40, 10, 20}},  {"no B video", {30, 40, 0, 30}},
                          {"no A video", {0, 70, 10, 20}}, {"no A data", {70, 0, 10, 20}},
                          {"no B data", {30, 40, 30, 0}},  {"no video", {0, 70, 0, 30}}};
  // The approximations may be as far off as ns-2's are at worst.
  for (const auto& [guideline, points] : {std::pair("formal", 2.0),
                                          {"alternate", 2.0},
                                          {"ancestors-only", 6.7},
                                          {"top-level", 3.0}}) {
    SCOPED_TRACE(guideline);
    expect_parts(paper("cbq-two-agencies", guideline), {"A video", "A data", "B video", "B data"},
                 ideal, points);
  }
}

TEST(CbqPaper, Figure14BoundedClassesKeepToFivePercent) {
  for (const sched::Guideline guideline :
       {sched::Guideline::formal, sched::Guideline::top_level, sched::Guideline::ancestors_only}) {
    Scenario scenario = paper("cbq-bounded");
    scenario.links[0].egress.spec.guideline = guideline;
    expect_parts(scenario, {"A video", "B video", "C video", "A ftp", "B ftp", "C ftp"},
                 {{"all busy", {5, 5, 5, 45, 25, 15}},
                  {"no A ftp", {5, 5, 5, 0, 85.0 * 25 / 40, 85.0 * 15 / 40}},
                  {"one ftp", {5, 5, 5, 0, 0, 85}},
                  {"no ftp", {5, 5, 5, 0, 0, 0}}},
                 0.5);
  }
}

TEST(CbqPaper, Figure17PriorityCutsTheWaitSeveralTimesAndCostsFtpNothing) {
  const auto wait = [](const Simulation& run) {
    const Time sending = time_to_send({1000}, {1'500'000});
    return static_cast<double>((run.of_class("interactive").delay.mean() - sending).count());
  };
  for (const char* rate : {"25kbit", "50kbit", "100kbit", "150kbit"}) {
    const Simulation with(paper("cbq-priority", "priority", rate));
    const Simulation without(paper("cbq-priority", "no priority", rate));
    // The paper has 4 to 9. A lone burst's packets wait 0.5, 1.5, 2.5 and 3.5 packet times with
    // priority, and 0.5, 5.5, 10.5 and 15.5 without, so exact round-robin starts at about 4.
    EXPECT_GT(wait(without) / wait(with), 3.5) << rate;
    EXPECT_LT(wait(without) / wait(with), 9) << rate;
    EXPECT_NEAR(with.of_class("ftp").rate_bps(), without.of_class("ftp").rate_bps(), 15'000);
  }
}

}  // namespace
}  // namespace fairway::sim::testing
