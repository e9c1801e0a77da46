#include <gmock/gmock.h>

#include <clocale>

#include "cli/top/cells.hpp"
#include "cli/top/screen.hpp"
#include "control/named_router.hpp"
#include "control/top/answer.hpp"

namespace fairway::cli::top {
namespace {

using namespace control;
using namespace control::top;

using namespace std::chrono_literals;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kSites = R"(
  {name: north, rate: 40mbit, ceil: 50mbit, classes: [{name: ann, rate: 10mbit},
                                                      {name: Bob, rate: 20mbit}]},
  {name: south, rate: 40mbit, classes: [{name: cy, rate: 1mbit, ceil: 2mbit}]},
  {name: rest, share: 1mbit})";

class Top : public testing::Test {
 protected:
  Top() { router_.configure(kSites); }

  Json ask(const Json& request) {
    const auto fields = nlohmann::json::parse(request.dump());
    Json result = answer(router_.subject(), Request(fields), state_, now_);
    most_rows_ = std::max(most_rows_, result.at("rows").size());
    return result;
  }
  /// Frames of 976 bytes, which are 1,000 on the link.
  void send(const std::string& leaf, std::uint64_t packets) {
    router_.counters[leaf] += {.sent_packets = packets, .sent_bytes = 976 * packets};
  }
  void refresh(Time later) {
    now_ += later;
    browser_.refresh();
  }
  void press(std::initializer_list<int> keys) {
    for (const int key : keys) {
      ASSERT_TRUE(browser_.press(key));
    }
  }
  std::vector<std::string> names() {
    std::vector<std::string> all;
    for (const Json& row : browser_.result().at("rows")) {
      all.push_back(row.at(row.at("name").is_null() ? "port" : "name"));
    }
    return all;
  }
  std::string selected() { return names().at(browser_.line()); }
  Json row(const std::string& name) {
    const std::vector<std::string> all = names();
    return browser_.result().at("rows").at(std::ranges::find(all, name) - all.begin());
  }

  NamedRouter router_;
  std::any state_;
  Time now_ = 1h;
  std::size_t most_rows_ = 0;
  Browser browser_{{}, [this](const Json& request) { return ask(request); }};
};

TEST_F(Top, FindsASubscriberByLabelOrAddressAndShowsItsBoost) {
  router_.configure(
      R"({name: c1, label: Mill Lane, share: 1M, match: {dst: [100.64.4.2, "fd00:1::/56"]},
                        ul: {m1: 50M, d: 10s, m2: 20M}},
                       {name: c2, share: 1M, match: {src: 100.64.4.20/31}}, {name: rest, share: 1M})");
  const auto found = [&](const char* search) {
    std::string all;
    const Json result = ask({{"search", search}, {"flat", true}});
    for (const Json& row : result.at("rows")) {
      all += row.at("name").get<std::string>();
    }
    return all;
  };
  EXPECT_EQ(found("mill l"), "c1");
  EXPECT_EQ(found("100.64.4.2"), "c1");
  EXPECT_EQ(found("100.64.4.21"), "c2");
  EXPECT_EQ(found("FD00:1:0:ff::1"), "c1");
  EXPECT_EQ(found("100.64.4."), "c1c2");
  EXPECT_EQ(found("100.64.0.0/16"), "c1c2");
  EXPECT_EQ(found("100.64.5.1"), "");
  EXPECT_THAT(plain_text(ask(Json::object()), false), ContainsRegex("c1 \"Mill Lane\".* 50M>20M "));
}

TEST_F(Top, FiguresAreThoseOfTheLastIntervalAndAddUpTheTree) {
  send("ann", 999'999);
  refresh(0s);
  EXPECT_TRUE(row("ann").at("sent_bps").is_null());
  send("ann", 5000);
  send("Bob", 2500);
  router_.counters["ann"] += {.dropped_packets = 6, .backlog_bytes = 3000};
  router_.histograms["ann"] = {{0, 0, 99, 0, 0, 0, 0, 1}, 1e8};
  router_.histograms["Bob"] = {{0, 0, 0, 0, 0, 100}, 7e8};
  router_.core.busy = {100ms, 400ms};
  refresh(2s);
  EXPECT_EQ(row("ann").at("delay_p99_ns"), 1'000'000);
  EXPECT_EQ(row("north").at("sent_bps"), 30'000'000);
  EXPECT_EQ(row("north").at("delay_mean_ns"), 4'000'000);
  EXPECT_EQ(row("north").at("delay_p99_ns"), 10'000'000);
  const std::string text = plain_text(browser_.result(), false);
  EXPECT_THAT(text, HasSubstr("6 classes, cores busy 25%\n"));
  EXPECT_THAT(text, ContainsRegex(R"(ann +20M +10M +- +\[==## {6}\] +2.5k +3kB +1ms +<1ms +3 )"));
  EXPECT_THAT(text, ContainsRegex(R"(Bob +10M +20M +- +\[==\.\. {6}\])"));
}

TEST_F(Top, ListsAClassesBusiestHostsAndGoesBack) {
  router_.configure(
      "{name: guests, share: 1M, per_host: {by: dst, ceil: 8mbit}}, {name: rest, share: 1M}");
  std::vector<sched::HostCounters>& hosts = router_.hosts_by_class["guests"];
  hosts = {{.address = {{10, 0, 0, 1}, 4}, .serial = 1},
           {.address = {{0xfd, 0, 0, 1}, 6}, .serial = 2},
           {.address = {{10, 0, 0, 3}, 4}, .serial = 3},
           {.address = {}, .overflow = true, .serial = 4}};
  const auto send_from = [&](std::size_t host, std::uint64_t packets) {
    hosts[host].sent_packets += packets;
    hosts[host].sent_bytes += 976 * packets;
  };
  send_from(2, 9999);
  refresh(0s);
  press({kDown, kDown, kRight});
  send_from(0, 100);
  send_from(1, 1000);
  send_from(3, 500);
  hosts[0].dropped_packets = 6;
  refresh(2s);
  EXPECT_THAT(names(), ElementsAre("fd00:1::/64", "(past max)", "10.0.0.1"));
  EXPECT_EQ(row("fd00:1::/64").at("sent_bps"), 4'000'000);
  EXPECT_THAT(
      plain_text(browser_.result(), false),
      testing::AllOf(HasSubstr("3 busy hosts in guests"),
                     ContainsRegex(R"(10.0.0.1 +400k +- +8M +\[# {9}\] +50 +0B +- +- +3 )")));
  const Json found = ask({{"hosts", {{"name", "guests"}}}, {"search", "fd00:1::7"}});
  EXPECT_EQ(found.at("total"), 1);

  // Another host takes the first one's place, and starts from nothing.
  refresh(0s);
  hosts[0] = {.address = {{10, 0, 0, 9}, 4}, .serial = 5};
  send_from(0, 150);
  refresh(1s);
  EXPECT_THAT(names(), ElementsAre("10.0.0.9"));
  EXPECT_EQ(row("10.0.0.9").at("sent_pps"), 150);
  press({kLeft});
  EXPECT_EQ(selected(), "guests");
  EXPECT_THROW(ask({{"hosts", {{"name", "rest"}}}}), Refusal);
}

TEST_F(Top, SortsSiblingsOrAllLeaves) {
  refresh(0s);
  send("ann", 100);
  send("Bob", 200);
  send("cy", 150);
  send("rest", 250);
  refresh(1s);
  press({'s', 's'});
  EXPECT_THAT(names(), ElementsAre("lan", "wan", "north", "Bob", "ann", "rest", "south", "cy"));
  press({'f'});
  EXPECT_THAT(names(), ElementsAre("rest", "Bob", "cy", "ann"));
  press({'s'});
  EXPECT_THAT(names(), ElementsAre("cy", "Bob", "rest", "ann"));
}

TEST_F(Top, FoldsAndSearches) {
  refresh(0s);
  press({kDown, kDown, kDown, kLeft});
  EXPECT_EQ(selected(), "north");
  press({kLeft});
  EXPECT_THAT(names(), ElementsAre("lan", "wan", "north", "south", "cy", "rest"));
  press({'+', '+', '-', kRight});
  EXPECT_THAT(names(), ElementsAre("lan", "wan", "north", "ann", "Bob", "south", "rest"));
  press({' ', '/', 'b', 'q', kBackspace, 'O', '\n'});
  EXPECT_THAT(names(), ElementsAre("wan", "north", "Bob"));
  press({kEnd, kEscape});
  EXPECT_EQ(selected(), "north");
  press({'/', 'x', '\n', kDown, kLeft, kEnd});
  EXPECT_THAT(screen_of(browser_, "", 80, 24)[2].text, HasSubstr("No class matches"));
  EXPECT_FALSE(browser_.press('q'));
}

TEST_F(Top, ALargeTreeStartsFoldedAndIsFetchedAScreenAtATime) {
  router_.configure("{name: site, rate: 9mbit, classes: [" + leaves("c", 1500) + "]}, " + kSites);
  browser_.resize(10);
  refresh(0s);
  EXPECT_THAT(names(), ElementsAre("lan", "wan", "site", "north", "south", "rest"));
  press({kDown, kDown, kRight, kPageDown, kPageDown});
  EXPECT_EQ(selected(), "c19");
  press({kEnd, kUp, kUp, kUp});
  EXPECT_EQ(selected(), "c1499");
  browser_.resize(3);
  EXPECT_THAT(names(), ElementsAre("c1497", "c1498", "c1499"));
  browser_.resize(10);
  press({kLeft, kLeft});
  EXPECT_EQ(names().size(), 6);
  EXPECT_EQ(selected(), "site");
  EXPECT_EQ(most_rows_, 10);
}

TEST_F(Top, AReloadKeepsTheSelectionAndTheRates) {
  send("cy", 7000);
  refresh(0s);
  press({kEnd, kUp});
  router_.configure(leaves("new", 3) + kSites);
  send("cy", 125);
  send("new1", 250);
  refresh(1s);
  EXPECT_EQ(selected(), "cy");
  EXPECT_EQ(row("cy").at("sent_bps"), 1'000'000);
  EXPECT_EQ(row("new1").at("sent_bps"), 2'000'000);
  router_.configure("{name: rest, share: 1mbit}");
  refresh(1s);
  EXPECT_EQ(selected(), "rest");
}

TEST_F(Top, EveryLineFillsAScreenOfAnySize) {
  refresh(0s);
  refresh(1s);
  for (const std::size_t width : {0, 1, 7, 40, 80, 300}) {
    for (const std::size_t height : {0, 1, 4, 50}) {
      const std::vector<Line> lines = screen_of(browser_, "", width, height);
      EXPECT_EQ(lines.size(), height);
      EXPECT_THAT(lines, testing::Each(testing::Field(&Line::text, testing::SizeIs(width))));
    }
  }
  EXPECT_THAT(screen_of(browser_, "", 80, 24)[1].text,
              ContainsRegex("BIT/S +GUAR +CEIL +LOAD +BACKLOG +DELAY +DROP/S"));
}

TEST_F(Top, WrongFieldsAreRefused) {
  for (const char* request :
       {R"({"sort": "size"})", R"({"limit": 1001})", R"({"offset": -1})", R"({"flat": 1})",
        R"({"port": "wlan"})", R"({"open": [3]})", R"({"follow": {"name": "ann"}})"}) {
    EXPECT_THROW(ask(Json::parse(request)), Refusal) << request;
  }
}

TEST(Fit, NamesStayTextAndKeepTheirWidth) {
  EXPECT_EQ(fit("caf\u00e9", 10), "caf\\u00e9 ");
  ASSERT_NE(std::setlocale(LC_CTYPE, "C.UTF-8"), nullptr);
  EXPECT_EQ(fit("caf\u00e9", 5), "caf\u00e9 ");
  EXPECT_EQ(fit("e\u0301", 2), "e\u0301 ");
  EXPECT_EQ(fit("\u6771\u4eac", 4), "\u6771\u4eac");
  EXPECT_EQ(fit("\u6771\u4eac\u90fd", 4), "\u6771~ ");
  EXPECT_EQ(fit("\x1b[2J\u009b\u2028", 19), "\\x1b[2J\\u009b\\u2028");
  EXPECT_EQ(fit("\x9b\xe6", 2), "\ufffd\ufffd");
  std::setlocale(LC_CTYPE, "C");
}

}  // namespace
}  // namespace fairway::cli::top
