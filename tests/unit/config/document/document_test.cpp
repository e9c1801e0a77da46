#include <gtest/gtest.h>

#include <random>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "config/files.hpp"
#include "core/error.hpp"

namespace fairway::config::testing {
namespace {

using namespace std::chrono_literals;

std::string clean_file() {
  return file_with_classes(
      {"{name: caf\u00e9, rate: 1.5mbit, queue: fq_codel, match: {dscp: ef}}"});
}

void expect_as_clean(const std::string& text) {
  ASSERT_EQ(errors_of(text), "");
  const sched::ClassSpec leaf = egress_of(text).classes.at(0);
  EXPECT_EQ(leaf.name, "caf\u00e9");
  EXPECT_EQ(leaf.rate, Rate{1'500'000});
  EXPECT_EQ(leaf.queue.kind, sched::QueueKind::fq_codel);
  EXPECT_EQ(load(text).config.router.interfaces.back().classifier.rules.at(0).dscp.at(0).first, 46);
}

/// For text whose characters are all below U+0100.
std::string widened(const std::string& text, std::size_t width, bool little_endian) {
  std::string wide;
  for (const char character : replaced(text, "\u00e9", "\xe9")) {
    const std::string zeros(width - 1, '\0');
    wide += little_endian ? character + zeros : zeros + character;
  }
  return wide;
}

TEST(Quantity, RatesAreExact) {
  const std::pair<const char*, std::uint64_t> cases[] = {{"100bit", 100},
                                                         {"64kbit", 64'000},
                                                         {"1.5 Mbit/s", 1'500'000},
                                                         {"100Mbps", 100'000'000},
                                                         {"100MBPS", 100'000'000},
                                                         {"10G", 10'000'000'000},
                                                         {"12MB/s", 96'000'000},
                                                         {"12Mb/s", 12'000'000},
                                                         {"1\u00a0KBIT", 1'000},
                                                         {"1kibit", 1'024},
                                                         {".5k", 500},
                                                         {"4.1mbit", 4'100'000},
                                                         {"0.8tbit", 800'000'000'000},
                                                         {"799.999999999gbit", 799'999'999'999}};
  for (const auto& [text, bits] : cases) {
    EXPECT_EQ(parse_rate(text).bits_per_second, bits) << text;
  }
  EXPECT_EQ(parse_rate("33.3 %", Rate{1'000'001}), Rate{333'000});
  for (const char* text : {"100", "1,5mbit", "-1mbit", "1.0005kbit", "801G", "12MBps", "5%", "5ms",
                           "5MB", "1.2.3k", "k", "99999999999999999999999tbit"}) {
    EXPECT_THROW(parse_rate(text), BadValue) << text;
  }
}

TEST(Quantity, SizesAndTimesAreExact) {
  EXPECT_EQ(parse_size("1500B"), Bytes{1500});
  EXPECT_EQ(parse_size("50 kb"), Bytes{50'000});
  EXPECT_EQ(parse_size("64KiB"), Bytes{65'536});
  EXPECT_EQ(parse_time("16.25MS"), 16'250us);
  EXPECT_EQ(parse_time("7\u00b5s"), 7us);
  EXPECT_EQ(std::get<Packets>(parse_amount("20P")).count, 20);
  EXPECT_EQ(std::get<Time>(parse_amount("1s")), 1s);
  for (const char* text : {"1500", "1.5B", "5kbit", "1.5p", "0.5ns", "5k", "10000000000s"}) {
    EXPECT_THROW(parse_amount(text), BadValue) << text;
  }
}

TEST(Quantity, RatesInMessagesKeepEveryDigit) {
  EXPECT_EQ(exact_text(Rate{100}), "100 bit/s");
  EXPECT_EQ(exact_text(Rate{100'000'000}), "100 Mbit/s");
  EXPECT_EQ(exact_text(Rate{100'000'001}), "100.000001 Mbit/s");
}

TEST(Document, ReadsFilesAsEditorsSaveThem) {
  const std::string clean = clean_file();
  expect_as_clean("\xef\xbb\xbf" + clean);
  expect_as_clean(replaced(clean, "\n", "\r\n"));
  expect_as_clean(replaced(clean, "\n", "\r"));
  expect_as_clean("\xff\xfe" + widened(clean, 2, true));
  expect_as_clean("\xfe\xff" + widened(clean, 2, false));
  expect_as_clean(widened(clean, 2, true));
  expect_as_clean(widened(clean, 4, false));
  expect_as_clean("%YAML 1.2\n---\n" + clean + "\t# the end\n...\n");
  expect_as_clean(clean + "---\n");
}

TEST(Document, ReadsWordsAsPeopleTypeThem) {
  expect_as_clean(file_with_classes(
      {"{NAME: caf\u00e9, Rate: 1.5 MBit/s, queue: FQ_CoDel, match: {DSCP: EF}}"}));
  expect_as_clean(replaced(clean_file(), "dscp: ef", "dscp: 46"));
  expect_as_clean(replaced(clean_file(), "dscp: ef", "dscp: 0x2E"));
  expect_as_clean(replaced(clean_file(), "dscp: ef", "dscp: 46.0"));
  expect_error(file_with("    mtu: 9.000"), {"not a whole number"});
}

TEST(Document, OwnKeysWinOverMergedOnesAndEarlierOverLater) {
  expect_as_clean(
      "x-a: &a {name: wrong, rate: 1.5mbit}\nx-b: &b {RATE: 9mbit, queue: fq_codel}\nx-c: &ef "
      "{dscp: ef}\n" +
      file_with_classes({"{<<: [*a, *b], name: caf\u00e9, match: *ef}"}));
}

TEST(Document, ReadsJsonWithItsPositions) {
  const std::string json = R"({"version":1,"ports":[{"name":"\ud83d\ude00","device":"net_null0",)"
                           "\n\t"
                           R"("egress":{"rate":"1G","classes":[{"name":"caf\u00e9","rate":"1.5M",)"
                           R"("queue":"fq_codel","match":{"dscp":46}}]}}]})";
  expect_as_clean(json);
  EXPECT_EQ(load(json).config.router.interfaces[0].name, "\U0001f600");
  expect_error(replaced(json, "\"1G\"", "1000"), {"f.yaml:2:19:", "no unit"});
}

TEST(Document, EscapesGiveUtf8) {
  EXPECT_EQ(egress_of(file_with_classes({R"({name: "a\_\xe9", rate: 1M})"})).classes.at(0).name,
            "a\u00a0\u00e9");
}

TEST(Document, NamesTheCauseOfWhatIsAmbiguous) {
  const std::string clean = clean_file();
  expect_error(replaced(clean, "\u00e9", "\x81"), {"f.yaml:9:17:", "Windows-1252", "UTF-8"});
  expect_error(replaced(clean, "    device", "\tdevice"), {"f.yaml:5:1:", "tab", "spaces"});
  expect_error(replaced(clean, "version: ", "version:\u00a0"), {"f.yaml:1:9:", "no-break space"});
  expect_error("```yaml\n" + clean, {"f.yaml:1:1:", "Markdown"});
  expect_error(replaced(clean, "1.5mbit", "1500"), {"f.yaml:9:", "rate '1500' has no unit"});
  expect_error(replaced(clean, "1.5mbit", "1,5mbit"), {"f.yaml:9:", "'1,5mbit'", "decimal point"});
  expect_error(replaced(clean, "rate: 1.5", "rate:1.5"), {"f.yaml:9:", "space after the colon"});
  expect_error(replaced(clean, "rate: 1.5", "rtae: 1.5"), {"'rtae'", "Did you mean 'rate'?"});
  expect_error(replaced(clean, "dscp: ef", "dscp: !ef 46"), {"tag"});
  expect_error(file_with("    mtu: 1500\n    MTU: 1400"),
               {"f.yaml:8:5:", "duplicate key 'mtu'", "line 7"});
  expect_error(file_with("neighbours: []"), {"Did you mean 'neighbors'?"});
  expect_error(file_with("    mtu:"), {"f.yaml:7:", "'mtu' has no value"});
  expect_error("\xff\xfe" + widened(clean, 2, true) + "x", {"UTF-16LE"});
  expect_error(
      "\x7f"
      "ELF\x02\x01",
      {"not text"});
}

TEST(Document, NamesTheCauseOfBrokenSyntax) {
  expect_error(file_with("control:\n  socket: \"/run/x\nmetrics: off"),
               {"f.yaml:8:", "never closed"});
  expect_error(file_with("cores: {rx: [1, 2}"), {"f.yaml:7:", "YAML"});
  expect_error(file_with("cores: {rx: 1\nmetrics: off"), {"f.yaml:"});
  expect_error(file_with("cores: *missing"), {"f.yaml:7:8:", "anchor"});
  expect_error(file_with("x-a: &a [*a]"), {"inside its own anchor"});
  expect_error(file_with("---\nversion: 1"), {"f.yaml:8:1:", "second YAML document"});
  expect_error("// a note\n{\n  \"version\": 1\n}", {"f.yaml:1:1:", "comment"});
  expect_error(",", {"f.yaml:1:1:"});
  expect_error("- 1\n", {"must be a mapping"});
}

TEST(Document, ChecksTheVersion) {
  expect_error("# nothing\n", {"empty"});
  expect_error("\n", {"empty"});
  expect_error(replaced(clean_file(), "version: 1\n", ""), {"f.yaml:1:1:", "Add 'version: 1'"});
  expect_error("version: 2\nnew_key: 1\n", {"f.yaml:1:10:", "newer"});
}

TEST(Document, ReportsAllErrorsInTheFilesOrder) {
  const std::string errors =
      errors_of(file_with_classes(
                    {"{name: a, rate: 5}", "{name: b, rate: 1M, cel: 2M}", "{name: c, rate: 1G}"}) +
                "routes: [{to: 10.0.0.0/8, via: 10.0.0.1}]\ncores: {rx: [one]}\n");
  std::size_t at = 0;
  for (const char* line : {"f.yaml:7:", "f.yaml:9:", "f.yaml:10:", "f.yaml:13:", "f.yaml:14:"}) {
    at = errors.find(line, at);
    ASSERT_NE(at, std::string::npos) << line << " in " << errors;
  }
  EXPECT_EQ(occurrences(errors, ": error: "), 5);
}

TEST(Document, MessagesCannotSteerATerminal) {
  expect_error(file_with(R"("\e[2J": 1)"), {"\\x1b[2j"});
}

TEST(Document, RefusesWhatIsPastALimit) {
  std::string aliases = "x-0: &a0 [1, 2, 3, 4, 5, 6, 7, 8]\n";
  for (int level = 1; level < 30; ++level) {
    aliases += "x-" + std::to_string(level) + ": &a" + std::to_string(level) + " [" +
               repeated("*a" + std::to_string(level - 1) + ",", 8) + "]\n";
  }
  expect_error(aliases, {"aliases expand"});
  expect_error(repeated("[", 100'000), {"nested deeper"});
  expect_error(repeated("- ", 100'000), {"nested deeper"});
  EXPECT_EQ(
      occurrences(errors_of(file_with("cores: {rx: [" + repeated("x,", 5000) + "]}")), ": error: "),
      1000);
}

TEST(Document, SaysWhyAFileCannotBeRead) {
  for (const auto& [path, cause] : {std::pair(FAIRWAY_SOURCE_DIR "/absent.yaml", "No such file"),
                                    {FAIRWAY_SOURCE_DIR, "directory"}}) {
    try {
      load_file(path);
      ADD_FAILURE() << path;
    } catch (const InputError& error) {
      EXPECT_EQ(occurrences(error.what(), cause), 1) << error.what();
    }
  }
}

TEST(Document, ADamagedFileLoadsOrGetsAnErrorWithItsPlace) {
  const std::string_view inserts = "{}[]:,-&*!|>'\"#%?\n 019.\xc3";
  std::mt19937 random(1);
  for (const char* name : {"office", "subscribers"}) {
    const std::string original =
        read_file(FAIRWAY_SOURCE_DIR "/config/examples/" + std::string(name) + ".yaml");
    for (int round = 0; round < 500; ++round) {
      std::string text = original;
      for (int change = 0; change < 2; ++change) {
        const std::size_t at = random() % text.size();
        const std::size_t removed = random() % 3;
        text.replace(at, removed, 1, inserts[random() % inserts.size()]);
      }
      const std::string errors = errors_of(text);
      ASSERT_TRUE(errors.empty() || errors.starts_with("f.yaml:")) << errors;
    }
  }
}

}  // namespace
}  // namespace fairway::config::testing
