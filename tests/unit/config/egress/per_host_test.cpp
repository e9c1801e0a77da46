#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/diff/describe.hpp"
#include "config/files.hpp"
#include "config/report.hpp"

namespace fairway::config::testing {
namespace {

std::string with_hosts(const std::string& value, std::string_view settings = "") {
  return file_with_classes({"{name: guests, rate: 12mbit, per_host: " + value + "}"}, settings);
}

TEST(PerHostKey, IsReadWithItsDefaults) {
  using sched::HostBy;
  using sched::HostSpec;
  EXPECT_EQ(egress_of(with_hosts("dst")).classes[0].per_host,
            (HostSpec{{}, 0, HostBy::dst, 32, 64}));
  EXPECT_EQ(egress_of(with_hosts("{by: src, ceil: 2%, ipv4_prefix: 24, ipv6_prefix: 56, max: 9}"))
                .classes[0]
                .per_host,
            (HostSpec{{2'000'000}, 9, HostBy::src, 24, 56}));
  const sched::EgressSpec whole = egress_of(file_with("    egress: {rate: 8M, per_host: dst}"));
  EXPECT_EQ(whole.discipline, sched::Discipline::hfsc);
  EXPECT_TRUE(whole.classes[0].per_host);
}

TEST(PerHostKey, RefusesWhatItCannotHonour) {
  expect_error(with_hosts("{ceil: 1mbit}"), {"'by'"});
  expect_error(with_hosts("{by: both}"), {"src", "dst"});
  expect_error(with_hosts("{by: src, ipv4_prefix: 33}"), {"from 0 to 32"});
  expect_error(with_hosts("{by: src, ipv6_prefix: 129}"), {"from 0 to 128"});
  expect_error(with_hosts("{by: src, max: 0}"), {"from 1 to 262144"});
  expect_error(with_hosts("{by: src, ceil: 5}"), {"unit"});
  expect_error(file_with_classes({"{name: a, per_host: src, classes: [{name: b, share: 1M}]}"}),
               {"only a leaf has a 'per_host'"});
  std::string leaves;
  for (const char* name : {"a", "b", "c", "d", "e", "f"}) {
    leaves += std::string("{name: ") + name + ", share: 1M, per_host: {by: src, max: 262144}}, ";
  }
  expect_error(file_with("    egress: {rate: 8M, default: a, classes: [" + leaves + "]}"),
               {"limit of 1048576 hosts"});
}

TEST(PerHostKey, IsIgnoredWithAWarningWhereLeavesHaveNoQueuesOfTheirOwn) {
  for (const char* settings : {"discipline: fifo", "discipline: hybrid"}) {
    EXPECT_THAT(warnings_of(with_hosts("src", settings)),
                ::testing::HasSubstr("ignores 'per_host'"));
    EXPECT_FALSE(egress_of(with_hosts("src", settings)).classes[0].per_host);
  }
}

TEST(PerHostKey, AReloadSeesEachSetting) {
  const Config config =
      load(with_hosts("{by: dst, ceil: 2mbit, ipv4_prefix: 24, ipv6_prefix: 56, max: 9}")).config;
  std::string text;
  for (const Described& setting : ClassDescriber(config, 1).describe(0)) {
    text += setting.key.starts_with("per_host.") ? setting.value + ';' : "";
  }
  EXPECT_EQ(text, "dst;2 Mbit/s;24;56;9;");
}

TEST(PerHostKey, CheckShowsTheMaxAndPromisesNoDelay) {
  const auto report = [](const std::string& value) {
    std::ostringstream out;
    write_json_report(load(with_hosts(value)).config, out);
    return nlohmann::json::parse(out.str()).at("classes").at(0);
  };
  // 2 s of 100 Mbit/s are 16,254 frames of 1,538 bytes.
  EXPECT_EQ(report("src").at("per_host").at("max"), 16'254);
  EXPECT_TRUE(report("src").at("delay_bound_ns").is_null());
  EXPECT_THAT(load(with_hosts("src, delay: 9ms")).warnings,
              ::testing::Contains(::testing::HasSubstr("its 'delay' bounds no packet's wait")));
  std::ostringstream text;
  write_report(load(with_hosts("{by: dst, ceil: 2mbit, max: 50}")).config, text);
  EXPECT_THAT(text.str(), ::testing::HasSubstr("50 by dst, each up to 2 Mbit/s"));
}

}  // namespace
}  // namespace fairway::config::testing
