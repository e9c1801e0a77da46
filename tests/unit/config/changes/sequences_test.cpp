// Seeded sequences of changes. After each, the edited router must be the one that its configuration
// would start.

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "config/busy_rates.hpp"
#include "config/changes/journal.hpp"
#include "config/changes/rig.hpp"
#include "effort.hpp"

namespace fairway::config {
namespace {

using namespace std::chrono_literals;

class ChangeMaker {
 public:
  /// With `exotic`, also the keys whose rates `busy_rates` gives only in the long run.
  ChangeMaker(std::uint64_t seed, bool exotic) : random_(seed), exotic_(exotic) {}

  std::string batch(const sched::EgressSpec& egress) {
    std::string list;
    for (int count = below(4) == 0 ? 1 + below(6) : 1; count > 0; --count) {
      list += "- {port: wan, " + one(egress) + "}\n";
    }
    return list;
  }

  int below(int count) { return static_cast<int>(random_() % count); }

 private:
  std::string any(const sched::EgressSpec& egress, bool leaf) {
    for (int tries = 0; tries < 100; ++tries) {
      const sched::ClassSpec& spec = egress.classes[below(egress.classes.size())];
      if (spec.leaf == leaf && spec.name != "rest" && spec.name != "voice") {
        return spec.name;
      }
    }
    return "none";
  }

  std::string match() {
    const int point = below(7);
    const int host = below(64);
    switch (below(12)) {
      case 0:
        return fmt::format("{{dst: 100.64.{}.{}/29}}", point, host & ~7);
      case 1:
        return fmt::format("{{dst: [100.64.{0}.{1}, '2001:db8:{0}:{1}::/64']}}", point, host);
      case 2:
        return fmt::format("{{dst: 100.64.{}.{}, dst_port: 443}}", point, host);
      case 3:
        return "null";
      default:
        return fmt::format("{{dst: 100.64.{}.{}}}", point, 64 + below(190));
    }
  }

  std::string key(bool leaf) {
    const int size = 1 + below(9);
    const std::vector<std::string> of_any{
        fmt::format("ceil: {}mbit", leaf ? size : 8 * size),
        "ceil: null",
        fmt::format("share: {}00kbit", size * (below(4) == 0 ? 30 : 1)),
        fmt::format("label: 'no. {}'", size),
        fmt::format("set_dscp: {}", size),
        "set_dscp: null"};
    const std::vector<std::string> of_leaf{
        fmt::format("rate: {}00kbit", size),
        fmt::format("rate: null, delay: null, share: {}00kbit", size),
        fmt::format("queue: {}", std::array{"fifo", "red", "fq_codel"}[below(3)]),
        fmt::format("limit: {}", std::array{"null", "30p", "500ms", "40kB"}[below(4)]),
        "match: " + match(),
        fmt::format("rate: 300kbit, delay: {}0ms", size),
        fmt::format("rate: 0.{}%", size)};
    const std::vector<std::string> of_inner{
        fmt::format("rate: {}mbit", 3 * size), "rate: null", "share: null", "match: null",
        fmt::format("match: {{dst: 100.64.{}.0/23}}", 2 * below(3))};
    const std::vector<std::string> unusual{fmt::format("priority: {}", 3 + below(3)),
                                           "priority: null",
                                           "rate: 1gbit",
                                           "colour: red",
                                           "ceil: null, ul: {m1: 20mbit, d: 10ms, m2: 6mbit}",
                                           "ul: null",
                                           "ls: null",
                                           "share: null, ls: {m1: 4mbit, d: 10ms, m2: 1mbit}"};
    const std::vector<std::string>& keys = exotic_ && below(6) == 0 ? unusual
                                           : below(2) == 0          ? of_any
                                           : leaf                   ? of_leaf
                                                                    : of_inner;
    return keys[below(keys.size())];
  }

  std::string new_leaf() {
    return fmt::format("rate: {}00kbit, queue: fq_codel, match: {}", 1 + below(4), match());
  }

  std::string one(const sched::EgressSpec& egress) {
    const std::string fresh = fmt::format("{}{}", below(4) == 0 ? "c" : "n", below(60));
    switch (below(20)) {
      case 0:
      case 1:
      case 2:
        return fmt::format("set: {}, parent: {}, keys: {{{}}}", fresh, any(egress, false),
                           new_leaf());
      case 3:
        return fmt::format(
            "set: {0}, parent: {1}, keys: {{ceil: 9mbit, match: {2}, classes: [{{name: {0}a, rate: "
            "100kbit, ceil: 1mbit, priority: {3}, match: {{dst_port: 80}}}}, {{name: {0}b, rate: "
            "200kbit}}]}}",
            fresh, any(egress, false), match(), exotic_ ? 1 + 3 * below(2) : 4);
      case 4:
      case 5:
        return fmt::format("set: {}, parent: {}", any(egress, true), any(egress, false));
      case 6:
        return fmt::format("set: {}, parent: '{}'", any(egress, false),
                           below(4) == 0 ? "" : any(egress, false));
      case 7:
      case 8:
      case 9:
        return "delete: " + any(egress, below(12) != 0);
      case 10:
        return fmt::format(
            "set: {0}, keys: {{queue: null, limit: null, classes: [{{name: {0}x, share: 1mbit}}]}}",
            any(egress, true));
      case 11:
      case 12:
      case 13:
        return fmt::format("set: {}, keys: {{{}}}", any(egress, false), key(false));
      default:
        return fmt::format("set: {}, keys: {{{}}}", any(egress, true), key(true));
    }
  }

  std::mt19937_64 random_;
  bool exotic_;
};

/// Returns how many changes went each way.
std::array<int, 3> run_sequence(ChangeRig& rig, ChangeMaker& maker, int steps) {
  std::array<int, 3> ways{};
  for (int step = 0; step < steps && !::testing::Test::HasFailure(); ++step) {
    rig.run(Time(200us) * maker.below(20), [&](const std::string&) { return maker.below(3) != 0; });
    const bool of_rate = maker.below(12) == 0;
    const Rate rate{std::array{100, 100, 90, 70, 30, 8}[maker.below(6)] * 1'000'000ULL};
    const std::string list =
        of_rate ? fmt::format("{}", rate.bits_per_second) : maker.batch(rig.egress());
    const ChangeRig::Result result = of_rate ? rig.set_rate(rate) : rig.change(list);
    ++ways[static_cast<std::size_t>(result.way)];
    EXPECT_EQ(result.fault, "") << "step " << step << ":\n" << list;
    EXPECT_TRUE(rig.accounts_for_all()) << "step " << step << ":\n" << list;
    if (step % 10 == 0 || of_rate) {
      EXPECT_EQ(rig.differs_from_its_text(), "") << "step " << step << ":\n" << list;
    }
    if (of_rate && maker.below(3) != 0) {
      EXPECT_EQ(rig.set_rate({100'000'000}).fault, "");
    }
  }
  return ways;
}

TEST(ClassChanges, GiveTheTreeAndTheRulesThatTheWholeConfigurationGives) {
  std::array<int, 3> all{};
  for (std::uint64_t seed = 0; seed < effort::seeds(10, 1) && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    ChangeRig rig(small_provider());
    ChangeMaker maker(seed, true);
    const auto [refused, in_place, rebuilt] =
        run_sequence(rig, maker, effort::kSanitized ? 60 : 150);
    all = {all[0] + refused, all[1] + in_place, all[2] + rebuilt};
    const KeptChanges& kept = rig.live().kept();
    EXPECT_EQ(read_journal(journal_of(kept), "state").kept.all(), kept.all());
  }
  EXPECT_GT(all[0], 0);
  EXPECT_GT(all[1], 5 * (all[0] + all[1] + all[2]) / 20) << "too few changes were made in place";
}

TEST(ClassChanges, LeaveASchedulerThatSharesAsTheFluidModelDoes) {
  for (std::uint64_t seed = 0; seed < effort::seeds(6, 0) && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    ChangeRig rig(small_provider());
    ChangeMaker maker(seed, false);
    for (int round = 0; round < 3; ++round) {
      run_sequence(rig, maker, 25);
      const auto all = [](const std::string&) { return true; };
      rig.run(1s, all);
      constexpr double kSeconds = 4;
      const std::vector<std::uint64_t> bytes = rig.run(4s, all);
      const std::vector<Rate> due = busy_rates(rig.egress());
      for (ClassId place = 0; place < due.size(); ++place) {
        const double due_bytes = static_cast<double>(due[place].bits_per_second) / 8 * kSeconds;
        EXPECT_NEAR(static_cast<double>(bytes[place]), due_bytes, due_bytes / 100 + 5 * 1538)
            << rig.egress().classes[place].name << " in round " << round;
      }
    }
  }
}

}  // namespace
}  // namespace fairway::config
