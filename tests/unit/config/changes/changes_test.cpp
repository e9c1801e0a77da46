#include <fmt/format.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "config/changes/conflicts.hpp"
#include "config/changes/journal.hpp"
#include "config/changes/rig.hpp"
#include "core/error.hpp"

namespace fairway::config {
namespace {

using namespace std::chrono_literals;
using ::testing::HasSubstr;
using Way = ChangeRig::Way;

class Changing : public ::testing::Test {
 protected:
  Way apply(const std::string& list) {
    result_ = rig_.change(list);
    EXPECT_EQ(result_.fault, "");
    return result_.way;
  }

  [[nodiscard]] const sched::ClassSpec* find(const std::string& name) const {
    const auto& classes = rig_.egress().classes;
    const auto found = std::ranges::find(classes, name, &sched::ClassSpec::name);
    return found != classes.end() ? &*found : nullptr;
  }

  /// As a reload of the file with `from` replaced by `to`.
  std::string reload(const std::string& from, const std::string& to) {
    std::string text = small_provider();
    text.replace(text.find(from), from.size(), to);
    const auto file = std::make_shared<const ConfigFile>("f.yaml", text);
    KeptChanges kept = rig_.live().kept();
    const auto warnings = settle_conflicts(rig_.live().file().get(), *file, kept, true);
    try {
      reloaded_ = std::make_unique<LiveConfig>(file, kept);
    } catch (const InputError& error) {
      return error.what();
    }
    return fmt::format("{}", fmt::join(warnings, "\n"));
  }

  ChangeRig rig_{small_provider()};
  ChangeRig::Result result_;
  std::unique_ptr<LiveConfig> reloaded_;
};

TEST_F(Changing, WhatABillingSystemDoesNeedsNoNewScheduler) {
  for (const char* list : {
           "{port: wan, set: c9, keys: {rate: 900kbit, ceil: 25mbit}}",
           "{port: wan, set: c9, keys: {share: 90mbit}}",
           "{port: wan, set: c9, keys: {match: {dst: [100.64.1.200, '2001:db8::/56']}}}",
           "{port: wan, set: c9, parent: p4}",
           "{port: wan, set: p1, keys: {ceil: 12mbit}}",
           "{port: wan, set: p1, parent: s1}",
           ("{port: wan, set: n, parent: p1, keys: {rate: 1mbit, queue: fq_codel, "
            "match: {dst: 100.64.9.1}}}"),
           ("{port: wan, set: home, parent: p2, keys: {ceil: 9mbit, match: {dst: 100.64.9.2}, "
            "classes: [{name: calls, rate: 100kbit, priority: 1, match: {dscp: ef}}, "
            "{name: data, rate: 1mbit}]}}"),
           "{port: wan, delete: c9}",
           "{port: wan, delete: p2}",
       }) {
    rig_.run(10ms, [](const std::string&) { return true; });
    EXPECT_EQ(apply(list), Way::in_place) << list << result_.said;
    EXPECT_EQ(result_.said, "") << list;
    EXPECT_TRUE(rig_.accounts_for_all());
  }
  for (const std::uint64_t megabits : {80, 20, 100}) {
    EXPECT_EQ(rig_.set_rate({megabits * 1'000'000}).way, Way::in_place) << megabits;
  }
  EXPECT_EQ(find("home"), nullptr);
  EXPECT_EQ(find("s1")->rate, Rate{40'000'000});
}

TEST_F(Changing, AClassKeepsItsPacketsThroughAMoveAndANewKindOfQueue) {
  rig_.run(1ns, [](const std::string& name) { return name == "c8" || name == "c9"; });
  const auto offered = [this](const char* name) {
    const sched::LeafCounters counters = rig_.counters(name);
    return counters.backlog_packets + counters.sent_packets;
  };
  const std::pair before(offered("c8"), offered("c9"));
  ASSERT_EQ(apply("[{port: wan, set: c8, parent: p2, keys: {queue: fifo}}, "
                  "{port: wan, set: c9, keys: {queue: fq_codel}}]"),
            Way::in_place);
  rig_.run(1s, [](const std::string&) { return false; });
  EXPECT_EQ(std::pair(rig_.counters("c8").sent_packets, rig_.counters("c9").sent_packets), before);
}

TEST_F(Changing, NullTakesAKeyAwayAndTheOthersStay) {
  apply("{port: wan, set: c9, keys: {Ceil: null, label: Mill Lane 4}}");
  EXPECT_EQ(find("c9")->ceil, std::nullopt);
  EXPECT_EQ(find("c9")->rate, Rate{200'000});
  EXPECT_EQ(find("c9")->label, "Mill Lane 4");
}

TEST_F(Changing, OneBadEntryLeavesAllAsItWas) {
  const std::string before = rig_.live().text();
  const std::string good =
      "- {port: wan, delete: c1}\n- {port: wan, set: c2, keys: {ceil: 1mbit}}\n";
  for (const auto& [bad, message] : std::vector<std::pair<std::string, std::string>>{
           {"{port: wan, set: c3, keys: {ceil: 5}}",
            "changes.yaml:3:3: error: ceil '5' has no unit"},
           {"{port: wan, set: c3, keys: {cel: 5mbit}}", "Did you mean 'ceil'?"},
           {"{port: wan, set: c30, keys: {rate: 39mbit, ceil: null}}",
            "the rates below class 's1' add up to 44.7 Mbit/s, which exceeds its rate of 40 Mbit/s "
            "(line 49): 'c30' (39 Mbit/s, by `fairway class`)"},
           {"{port: wan, delete: c1}", "changes.yaml:3:3: error: port 'wan' has no class 'c1'"},
           {"{port: wan, set: s0, parent: p1}", "class 's0' cannot go below itself"},
           {"{port: wan, delete: rest}", "default 'rest' names no class"},
           {"{port: wan, set: n, parent: p1}", "class 'n' has neither 'rate' nor 'share'"},
           {"{port: lan, delete: c2}", "no port with an `egress` is named 'lan'"}}) {
    EXPECT_EQ(apply((good + "- ").append(bad)), Way::refused) << bad;
    EXPECT_THAT(result_.said, HasSubstr(message));
    EXPECT_EQ(rig_.live().text(), before);
  }
  EXPECT_EQ(apply(good), Way::in_place);
}

TEST_F(Changing, AnAddressThatIsTakenGetsTheFilesWarning) {
  apply("{port: wan, set: n, parent: p2, keys: {rate: 1mbit, match: {dst: 100.64.1.9}}}");
  EXPECT_THAT(
      result_.said,
      HasSubstr("no packet can reach class 'n'\n  Earlier rules, such as one of class 'c9'"));
}

TEST_F(Changing, AWarningNamesTheClassThatWasJustSet) {
  for (const char* name : {"first", "second"}) {
    apply(fmt::format(
        "{{port: wan, set: {}, parent: p2, keys: {{rate: 1mbit, match: {{dst: 100.64.1.9}}}}}}",
        name));
  }
  EXPECT_THAT(result_.said, HasSubstr("no packet can reach class 'second' (and 1 more"));
}

TEST_F(Changing, ASlipOfTheKeyboardRemovesNoCeiling) {
  for (const auto& [keys, message] : {std::pair("{ceil:5mbit}", "with a space after the colon"),
                                      {"{cel: null}", "Did you mean 'ceil'?"},
                                      {"{ceil: , rate: 1mbit}", "'ceil' has no value"},
                                      {"\n  ceil:\n  rate: 1mbit", "'ceil' has no value"}}) {
    const std::string list = std::string("port: wan\nset: c9\nkeys: ") + keys;
    EXPECT_THAT([&] { apply(list); }, ::testing::ThrowsMessage<InputError>(HasSubstr(message)));
  }
  for (const char* list : {"{port: wan, set: c9, keys: {label: \u00e9\u00e9, ceil: ~}}",
                           R"({"port": "wan", "set": "c9", "keys": {"ceil": null}})"}) {
    EXPECT_EQ(apply(list), Way::in_place);
  }
}

TEST_F(Changing, AClassThatTheFilePutsBelowADeletedOneIsNamed) {
  apply("{port: wan, delete: p1}");
  EXPECT_THAT(reload("name: c9,", "name: new,"), HasSubstr("class 'new' on wan: it is left out"));
}

TEST_F(Changing, AChangeMustFitTheFilesRateToo) {
  rig_.set_rate({400'000'000});
  EXPECT_EQ(apply("{port: wan, set: big, keys: {rate: 200mbit, match: {dst: 100.65.0.1}}}"),
            Way::refused);
}

TEST_F(Changing, AKeptChangeHoldsAgainstAReloadedFileAndSaysSo) {
  apply("{port: wan, set: c9, keys: {ceil: 7mbit}}");
  EXPECT_THAT(reload("c9, rate: 200kbit, ceil: 20mbit", "c9, rate: 300kbit, ceil: 25mbit"),
              HasSubstr("class 'c9' on wan: the kept change holds against the file's ceil\n"));
  EXPECT_THAT(reloaded_->text(), HasSubstr("{name: c9, ceil: 7mbit, queue: fifo, rate: 300kbit,"));
  EXPECT_THAT(reload("name: c9,", "name: other,"), HasSubstr("the file no longer has it"));
  EXPECT_TRUE(reloaded_->kept().all().empty());
}

TEST_F(Changing, AFileWithoutTheParentOfAnAddedClassIsRefused) {
  apply("{port: wan, set: n, parent: p1, keys: {rate: 1mbit, match: {dst: 100.64.9.9}}}");
  EXPECT_THAT(reload("name: p1\n", "name: other\n"),
              HasSubstr("class n on wan: error: `fairway class` has put it below 'p1'"));
}

TEST_F(Changing, WhatIsKeptDoesNotGrowWithTheNumberOfChanges) {
  for (int round = 0; round < 50; ++round) {
    apply(fmt::format(
        "[{{port: wan, set: n{0}, parent: p1, keys: {{rate: 1mbit, match: {{dst: 100.64.9.9}}}}}}, "
        "{{port: wan, set: c9, keys: {{ceil: 1{0}kbit, rate: 1kbit}}}}]",
        round));
    EXPECT_EQ(apply(fmt::format("{{port: wan, delete: n{}}}", round)), Way::in_place);
  }
  EXPECT_EQ(rig_.live().kept().all().size(), 1);
}

TEST_F(Changing, TheShownFileKeepsAnyName) {
  for (const char* name :
       {"null", "a: b", "- x", "1,5", "caf\u00e9 \u0085\u2028", "\U0001F600 \"q\" #", "~"}) {
    const std::array changes{
        ClassChange{.port = "wan", .name = name, .parent = "p1", .keys = R"({"share":"1mbit"})"}};
    ASSERT_NE(rig_.change(changes).way, Way::refused) << name;
    EXPECT_EQ(rig_.differs_from_its_text(), "") << name;
  }
}

KeptChanges two_changes(std::string& text) {
  KeptChanges kept;
  kept.set({"wan", "a"}, KeptChange{.deleted = true});
  kept.commit();
  text = journal_of(kept);
  kept.set({"wan", "b"},
           KeptChange{.added = true, .place = {{"p", 7}}, .keys = R"({"rate":"1mbit"})"});
  kept.set({"wan", "a"}, std::nullopt);
  text += journal_entry(kept);
  kept.commit();
  return kept;
}

TEST(Journal, ACutAnywhereInTheLastAppendLosesOnlyThat) {
  std::string text;
  const KeptChanges kept = two_changes(text);
  EXPECT_EQ(read_journal(text, "state").kept.all(), kept.all());
  const std::size_t last = text.rfind('\n', text.size() - 2) + 1;
  for (std::size_t size = last + 1; size < text.size(); ++size) {
    for (const std::string& rest : {std::string(), std::string(text.size() - size, '\0') + '\n'}) {
      const Journal journal = read_journal(text.substr(0, size) + rest, "state");
      EXPECT_TRUE(journal.torn);
      EXPECT_EQ(journal.kept.all().size(), 1);
      EXPECT_NE(journal.kept.find("wan", "a"), nullptr);
    }
  }
}

TEST(Journal, DamageToAnAcknowledgedChangeIsRefusedAndNotSkipped) {
  std::string text;
  two_changes(text);
  const std::string append = text.substr(text.rfind('\n', text.size() - 2) + 1);
  const auto damaged = [](std::string whole, std::size_t at) {
    whole[at] ^= 1;
    return [whole] { read_journal(whole, "state"); };
  };
  EXPECT_THAT(damaged(text, text.find("wan")),
              ::testing::ThrowsMessage<InputError>(HasSubstr("state:2:1: error")));
  EXPECT_THAT(damaged(text + append, text.size() - 5),
              ::testing::ThrowsMessage<InputError>(HasSubstr("state:3:1: error")));
  std::string twice = text + append;
  twice[twice.size() - 5] ^= 1;
  EXPECT_THAT(damaged(twice, text.size() - 5),
              ::testing::ThrowsMessage<InputError>(HasSubstr("state:3:1: error")));
  EXPECT_THAT(damaged(text, text.find('1')),
              ::testing::ThrowsMessage<InputError>(HasSubstr("it has version '0'")));
}

// What version 1 wrote must open in every later release.
TEST(Journal, ReadsVersionOne) {
  const Journal journal = read_journal(
      "fairway classes, version 1\n"
      R"(fb029f22 [{"port":"wan","name":"a","deleted":true,"added":true,"parent":"","order":3,"keys":{"rate":"1mbit"}}])"
      "\n",
      "state");
  const KeptChange expected{true, true, {{"", 3}}, R"({"rate":"1mbit"})", ""};
  EXPECT_EQ(journal.kept.all(), (KeptChanges::All{{{"wan", "a"}, expected}}));
}

}  // namespace
}  // namespace fairway::config
