#include "dataplane/runtime/core_plan.hpp"

#include <gmock/gmock.h>

namespace fairway::dataplane {
namespace {

using testing::ElementsAre;
using Cpu = std::optional<unsigned>;

/// Port 0 is unshaped; ports 1 and 2 are shaped.
CorePlan plan_for(const config::Cores& cores) {
  config::Config config;
  config.ports.resize(3);
  config.ports[1].egress = config.ports[2].egress = sched::EgressSpec{};
  config.cores = cores;
  return plan_cores(config);
}

TEST(CorePlan, ByDefaultOneWorkerThatTheKernelPlaces) {
  const CorePlan plan = plan_for({});
  EXPECT_THAT(plan.cpus, ElementsAre(Cpu()));
  EXPECT_THAT(plan.rx, ElementsAre(0));
  EXPECT_FALSE(plan.ports[0].scheduler);
  EXPECT_EQ(plan.ports[2].scheduler, 0);
}

TEST(CorePlan, AStageLeftOutJoinsTheFirstCoreNamed) {
  const CorePlan plan = plan_for({{}, {5}, {7}});
  EXPECT_EQ(plan.cpus[plan.rx.at(0)], 5);
  EXPECT_EQ(plan.cpus[plan.ports[1].first()], 5);
  EXPECT_EQ(plan.cpus[plan.ports[1].tx], 7);
}

TEST(CorePlan, EqualListsKeepEachPortsSchedulerWithItsTxStage) {
  const CorePlan plan = plan_for({{1, 2, 1}, {3, 4}, {3, 4}});
  EXPECT_THAT(plan.cpus, ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(plan.rx, ElementsAre(0, 1));
  EXPECT_EQ(plan.ports[1].first(), plan.ports[1].tx);
  EXPECT_EQ(plan.ports[2].first(), plan.ports[2].tx);
  EXPECT_NE(plan.ports[1].tx, plan.ports[2].tx);
}

TEST(CorePlan, OtherThreadsKeepOffTheWorkersCpusIfTheyCan) {
  const CorePlan plan = plan_for({{1}, {2}, {2}});
  EXPECT_THAT(spare_cpus(plan, {0, 1, 2, 3}), ElementsAre(0, 3));
  EXPECT_THAT(spare_cpus(plan, {1, 2}), ElementsAre(1, 2));
  EXPECT_THROW(spare_cpus(plan_for({{1023}, {}, {}}), {0}), std::runtime_error);
}

}  // namespace
}  // namespace fairway::dataplane
