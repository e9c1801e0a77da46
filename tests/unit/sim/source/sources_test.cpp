#include <gmock/gmock.h>

#include <cmath>

#include "sim/runs.hpp"
#include "sim/source/random.hpp"

namespace fairway::sim::testing {
namespace {

using namespace std::string_literals;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

constexpr std::int64_t kMs = 1'000'000;

class Sources : public ::testing::Test, protected Folder {
 protected:
  std::vector<std::int64_t> arrivals(const std::string& keys, const std::string& duration = "1s") {
    return arrivals_of(
        trace_of(scenario(on_one_link("{name: f, " + keys + "}", "rate: 1gbit", duration))), "f");
  }
  std::string trace_error(const std::string& csv) {
    write("t.csv", csv);
    return error(on_one_link("{name: f, source: trace, file: t.csv}"));
  }
};

TEST_F(Sources, CbrKeepsItsGridThroughStartPauseAndStop) {
  EXPECT_THAT(arrivals("source: cbr, rate: 64kbit, size: 160B, start: 5ms, stop: 105ms,"
                       "pause: [{from: 40ms, to: 60ms}, {from: 25ms, to: 50ms}]"),
              ElementsAre(5 * kMs, 65 * kMs, 85 * kMs));
  // A gap of 2,666,666.67 ns.
  EXPECT_EQ(arrivals("source: cbr, rate: 3mbit, size: 1000B", "9s").at(3000), 8000 * kMs);
}

TEST_F(Sources, OnOffSendsAtItsRateWhileOn) {
  const std::string source = "source: onoff, rate: 8mbit, size: 1000B, on: 2ms, off: 6ms";
  EXPECT_THAT(arrivals(source + ", periods: fixed", "17ms"),
              ElementsAre(0, kMs, 8 * kMs, 9 * kMs, 16 * kMs));
  EXPECT_NEAR(arrivals(source, "40s").size(), 10'000, 500);
}

TEST_F(Sources, AFlowsArrivalsDependOnNothingButTheSeedAndItself) {
  const std::string flow = "{name: f, source: poisson, rate: 4mbit, size: 1000B}";
  const std::string twin = "{name: g, source: poisson, rate: 4mbit, size: 1000B},";
  const Rows crowded = trace_of(scenario(on_one_link(twin + flow, "rate: 5mbit, discipline: wfq")));
  EXPECT_EQ(arrivals_of(trace_of(scenario(on_one_link(flow))), "f"), arrivals_of(crowded, "f"));
  EXPECT_NE(arrivals_of(crowded, "g"), arrivals_of(crowded, "f"));
}

TEST(Random, ExponentialsHaveTheRightTail) {
  constexpr int kDraws = 100'000;
  Random random(1, "f");
  std::array<int, 8> beyond{};
  for (int draw = 0; draw < kDraws; ++draw) {
    const Uint128 value = random.exponential(1'000'000);
    for (std::size_t halves = 0; halves < beyond.size(); ++halves) {
      beyond[halves] += value >= halves * 500'000 ? 1 : 0;
    }
  }
  for (std::size_t halves = 0; halves < beyond.size(); ++halves) {
    const double expected = kDraws * std::exp(-0.5 * static_cast<double>(halves));
    EXPECT_NEAR(beyond[halves], expected, 4 * std::sqrt(expected));
  }
}

TEST_F(Sources, AShapedFlowIsWithinItsBucketOverEveryIntervalAndUsesItAll) {
  constexpr std::int64_t kRate = 777'777;
  constexpr std::int64_t kWire = 524;
  for (const std::string source : {"greedy", "cbr, rate: 10gbit", "poisson, rate: 2mbit"}) {
    const std::vector<std::int64_t> times = arrivals_of(
        trace_of(scenario("duration: 2s\nlinks: [{name: L, egress: {rate: 100gbit}}]\n"
                          "flows: [{name: f, size: 500B, shape: {rate: 777777bit, burst: 5kB},"
                          "pause: {from: 1s, to: 1500ms}, source: " +
                          source + "}]")),
        "f");
    for (std::size_t first = 0; first < times.size(); ++first) {
      ASSERT_FALSE(times[first] >= 1000 * kMs && times[first] < 1500 * kMs);
      for (std::size_t last = first; last < times.size(); ++last) {
        const auto beyond = static_cast<std::int64_t>(last - first + 1) * kWire - 5000;
        ASSERT_LE(beyond * 8'000'000'000, (times[last] - times[first]) * kRate) << source;
      }
    }
    EXPECT_NEAR(times.size(), (2 * 5000 + 1.5 * kRate / 8) / kWire, 2) << source;
  }
}

TEST_F(Sources, ATraceIsReadHoweverItWasSaved) {
  std::string wide = "\xff\xfe";
  for (const char letter : "time_ns,bytes\r\n0,100\r\n2000,4000\r\n"s) {
    wide += {letter, '\0'};
  }
  for (const std::string& csv :
       {"time_ns,bytes\n0,100\n2000,4000\n"s, "0,100\r2000,4000"s, wide,
        "\xef\xbb\xbf\"Bytes\";note;Time_ns\r\n100;\"a;b\";0\r\n;;\r\n4000.0;;2e3\r\n"s,
        "Monday\n\ntime_ns\tbytes\n# one\n 0\t100\n2000\t4000\n2000000000\t64\n"s}) {
    write("t.csv", csv);
    EXPECT_THAT(
        trace_of(scenario(on_one_link("{name: f, source: trace, file: t.csv, start: 1us}"))),
        ElementsAre(Row{"f", "L", "default", 100, 1000, 1800, ""},
                    Row{"f", "L", "default", 4000, 3000, 35'000, ""}))
        << csv;
  }
}

TEST_F(Sources, ABadTraceIsRefusedAtItsLine) {
  EXPECT_THAT(trace_error("time_ns,bytes\n5,100\n4,100\n"),
              HasSubstr("t.csv:3:1: error: time_ns 4 is earlier than the 5 before it\n  Sort"));
  EXPECT_THAT(trace_error("0,100\n1,0\n"), HasSubstr("t.csv:2:1: error: bytes '0'"));
  EXPECT_THAT(trace_error("0,65636\n"), HasSubstr("from 1 to 9014"));
  EXPECT_THAT(trace_error("0,100\n#N/A,100\n"), HasSubstr("time_ns '#N/A'"));
  EXPECT_THAT(trace_error("-1,100\n"), HasSubstr("time_ns '-1'"));
  EXPECT_THAT(trace_error("0.5,100\n"), HasSubstr("time_ns '0.5'"));
  EXPECT_THAT(trace_error("0;1.000\n"), HasSubstr("bytes '1.000'"));
  EXPECT_THAT(trace_error("time_ns,bytes\n1,000,100\n"), HasSubstr("does not have 2 values"));
  EXPECT_THAT(trace_error("time_ms,bytes\n1,100\n"),
              HasSubstr("t.csv:1:1: error: this is neither"));
  EXPECT_THAT(trace_error("\xd4\xc3\xb2\xa1\x02\0"s), HasSubstr("use 'source: pcap'"));
}

TEST_F(Sources, AllOfATracesWrongRowsAreReportedAtOnce) {
  const std::string errors = trace_error("0,60\n1,x\n900,60\n3,60\n4,60\n5\n6,60\n");
  EXPECT_THAT(errors, ::testing::ContainsRegex("t.csv:2:1: .*t.csv:4:1: .*t.csv:6:1: "));
  EXPECT_EQ(std::count(errors.begin(), errors.end(), '\n'), 5) << errors;
}

std::string little_endian(std::initializer_list<std::uint32_t> words) {
  return {reinterpret_cast<const char*>(words.begin()), 4 * words.size()};
}

/// Ethernet, IPv4 and the ports of a UDP datagram in a frame of 214 B: 38 B of it.
std::string cut_frame(char port) {
  return std::string(12, '\2') +
         "\x08\0\x45\0\0\xc8\0\0\0\0\x40\x11\0\0\x0a\0\0\1\x0a\0\0\2\0\7\0"s + port;
}

TEST_F(Sources, ACaptureIsClassifiedByTheRulesEvenIfItsPacketsWereCutShort) {
  const std::string header = little_endian({0xa1b2c3d4, 0x00040002, 0, 0, 38, 1});
  const std::string first = little_endian({1'700'000'000, 999'999, 38, 214}) + cut_frame(53);
  const std::string second = little_endian({1'700'000'001, 9, 38, 214}) + cut_frame(54);
  const std::string text =
      on_one_link("{name: f, source: pcap, file: c.pcap, in_port: lan}",
                  "rate: 1gbit, classes: [{name: rest, rate: 1mbit},"
                  "{name: guests, rate: 1mbit, match: {in_port: wifi}},"
                  "{name: dns, rate: 1mbit, match: {dst_port: 53, in_port: lan}}]");
  write("c.pcap", header + first + second);
  EXPECT_THAT(trace_of(scenario(text)),
              ElementsAre(Row{"f", "L", "dns", 214, 0, 1712, ""},
                          Row{"f", "L", "rest", 214, 10'000, 11'712, ""}));
  write("c.pcap", header + first + second.substr(0, 30));
  EXPECT_THAT(error(text), HasSubstr("c.pcap: error: packet 2: truncated"));
  write("c.pcap", header + little_endian({0, 0, 38, 60'000}) + cut_frame(53));
  EXPECT_THAT(error(text), HasSubstr("gro off"));
  write("c.pcap", "time_ns,bytes\n");
  EXPECT_THAT(error(text), HasSubstr("Give a pcap or pcapng file"));
}

TEST_F(Sources, ALaterLinkSeesTheCodePointThatAnEarlierOneSet) {
  write("c.pcap",
        little_endian({0xa1b2c3d4, 0x00040002, 0, 0, 38, 1, 0, 0, 38, 214}) + cut_frame(53));
  const Rows rows = trace_of(scenario(R"(duration: 1s
flows: [{name: f, source: pcap, file: c.pcap, path: [A, B]}]
links:
  - {name: A, from: a, to: b, egress: {rate: 1gbit, overhead: {bytes: -4, framing: atm}, classes: [
      {name: rest, rate: 1mbit}, {name: small, rate: 1mbit, set_dscp: ef, match: {length: 200}}]}}
  - {name: B, from: b, to: c, egress: {rate: 1gbit, overhead: 0, classes: [
      {name: rest, rate: 1mbit}, {name: voice, rate: 1mbit, match: {dscp: ef}}]}}
)"));
  constexpr int kFiveCells = 5 * 53 * 8;
  EXPECT_THAT(rows, ElementsAre(Row{"f", "A", "small", 214, 0, kFiveCells, ""},
                                Row{"f", "B", "voice", 214, kFiveCells, kFiveCells + 214 * 8, ""}));
}

}  // namespace
}  // namespace fairway::sim::testing
