// Whole scenarios on seeded random trees, under every discipline that has rates.

#include <gtest/gtest.h>

#include "effort.hpp"
#include "sched/judge/scenario.hpp"
#include "sched/judge/shapes.hpp"

namespace fairway::sched::testing {
namespace {

class Scenarios : public ::testing::TestWithParam<Discipline> {
 protected:
  /// The larger trees get one seed for so many of the small ones'.
  static std::uint64_t seeds(std::uint64_t divisor = 1) {
    return (effort::seeds(24, 4) + divisor - 1) / divisor;
  }

  void judge(const Tree& tree, Load load, Random& random, std::uint64_t seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Scenario scenario(tree, load, random);
    Link& link = scenario.link();
    EXPECT_EQ(link.edits(), load.edited ? 81 : 0);
    EXPECT_TRUE(accounts_for_every_packet(link));
    EXPECT_TRUE(keeps_guarantees(link));
    EXPECT_TRUE(scenario.gives_fluid_rates(strictness_));
    EXPECT_TRUE(rests_only_for_ceilings(link));
    EXPECT_TRUE(holds_ceilings(link));
  }

  void TearDown() override {
    if (!IsSkipped()) {
      EXPECT_TRUE(strictness_.holds_most_leaves());
    }
  }

 private:
  Strictness strictness_;
};

INSTANTIATE_TEST_SUITE_P(Hfsc, Scenarios, ::testing::Values(Discipline::hfsc));
INSTANTIATE_TEST_SUITE_P(Cbq, Scenarios, ::testing::Values(Discipline::cbq));
INSTANTIATE_TEST_SUITE_P(Wfq, Scenarios, ::testing::Values(Discipline::wfq));
INSTANTIATE_TEST_SUITE_P(Fifo, Scenarios, ::testing::Values(Discipline::fifo));
INSTANTIATE_TEST_SUITE_P(Hybrid, Scenarios, ::testing::Values(Discipline::hybrid));

TEST_P(Scenarios, SmallTreesKeepEveryPromise) {
  for (std::uint64_t seed = 0; seed < seeds(); ++seed) {
    Random random(seed);
    const Tree tree = small_tree(random, GetParam());
    judge(tree, {.phase = 4000 + 150 * tree.classes.size(), .most_dumped = 5000}, random, seed);
  }
}

TEST_P(Scenarios, ThousandsOfSiblingsKeepEveryPromise) {
  if (effort::kSanitized && GetParam() != Discipline::hfsc) {
    GTEST_SKIP() << "too slow under the sanitizers";
  }
  for (std::uint64_t seed = 0; seed < seeds(100); ++seed) {
    Random random(seed);
    const std::size_t siblings = effort::kSanitized ? 1100 : 1500 + (seed + 2) % 5 * 875;
    const bool in_step = seed % 2 == 0;
    const Tree tree = wide_tree(random, GetParam(), siblings, in_step);
    judge(tree, {.phase = 60 * siblings, .most_dumped = 100 * siblings, .in_step = in_step}, random,
          seed);
  }
}

TEST_P(Scenarios, AProvidersTreeKeepsEveryPromise) {
  if (effort::kSanitized && GetParam() != Discipline::hfsc) {
    GTEST_SKIP() << "too slow under the sanitizers";
  }
  // The full size takes seconds, so in a short run only `hfsc` comes to it.
  const std::uint64_t full_size = GetParam() == Discipline::hfsc && !effort::kSanitized ? 0 : 1;
  for (std::uint64_t seed = 0; seed < seeds(100); ++seed) {
    Random random(seed);
    const std::size_t sites = seed % 5 == full_size ? 20 : 2;
    const Tree tree = provider_tree(random, GetParam(), sites);
    judge(tree, {.phase = 16'000 * sites, .busy = 0.2, .most_dumped = 10'000 * sites}, random,
          seed);
  }
}

class EditedScenarios : public Scenarios {};
INSTANTIATE_TEST_SUITE_P(Hfsc, EditedScenarios, ::testing::Values(Discipline::hfsc));

TEST_P(EditedScenarios, AProvidersTreeKeepsEveryPromiseWhileItIsEdited) {
  for (std::uint64_t seed = 0; seed < seeds(8); ++seed) {
    Random random(seed);
    const Tree tree = provider_tree(random, GetParam(), 2);
    judge(tree, {.phase = 32'000, .busy = 0.2, .most_dumped = 20'000, .edited = true}, random,
          seed);
  }
}

}  // namespace
}  // namespace fairway::sched::testing
