#include "core/text.hpp"

#include <gtest/gtest.h>

namespace fairway {
namespace {

using namespace std::chrono_literals;

TEST(Text, PicksTheNearestUnit) {
  EXPECT_EQ(to_text(Rate{}), "0 bit/s");
  EXPECT_EQ(to_text(Rate{1'500'000}), "1.5 Mbit/s");
  EXPECT_EQ(to_text(Rate{999'999}), "1 Mbit/s");
  EXPECT_EQ(to_text(Rate{12'000'000'000'000}), "12000 Gbit/s");
  EXPECT_EQ(to_text(Bytes{65'536}), "65.54 kB");
  EXPECT_EQ(to_text(Time(250us)), "250 us");
  EXPECT_EQ(to_text(Time(-5ms)), "-5 ms");
}

TEST(Text, SpellsOutControlCharactersOnly) {
  EXPECT_EQ(printable("a\x1b[2J\n\x7f"), "a\\x1b[2J\\x0a\\x7f");
  EXPECT_EQ(printable("\u009b1m"), "\\u009b1m");
  EXPECT_EQ(printable("a\xe2\x80\xae"
                      "b\xe2\x80\xac\u2028\u2026"),
            "a\\u202eb\\u202c\\u2028\u2026");
  EXPECT_EQ(printable("caf\u00e9 \u00a3 \u58f0"), "caf\u00e9 \u00a3 \u58f0");
}

TEST(Text, TableLinesUpCharactersRatherThanBytes) {
  Table table({{"name"}, {"n", Table::Align::right}});
  table.add_row({"\u00e9t\u00e9", "100"});
  table.add_row({"a\tb"});
  EXPECT_EQ(table.text(),
            "name      n\n"
            "\u00e9t\u00e9     100\n"
            "a\\x09b\n");
}

}  // namespace
}  // namespace fairway
