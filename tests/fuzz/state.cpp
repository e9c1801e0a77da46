// The input is a file of kept changes. A line that starts with '[' gets its checksum first. It is
// refused clearly, or can be laid over a configuration and written again.

#include <fmt/core.h>

#include <boost/crc.hpp>
#include <sstream>

#include "config/changes/conflicts.hpp"
#include "config/changes/journal.hpp"
#include "config/changes/live_config.hpp"
#include "core/error.hpp"
#include "fuzz/fuzz.hpp"

namespace fairway::config {
namespace {

constexpr const char* kFileUnderState = R"(
version: 1
ports:
  - name: wan
    device: net_null0
    egress:
      rate: 100mbit
      classes: [{name: p1, classes: [{name: c1, rate: 1mbit}, {name: c2, rate: 1mbit}]}]
)";

std::string with_checksums(std::string_view text) {
  std::istringstream lines{std::string(text)};
  std::string whole;
  for (std::string line; std::getline(lines, line);) {
    boost::crc_32_type crc;
    crc.process_bytes(line.data(), line.size());
    whole += (line.starts_with('[') ? fmt::format("{:08x} ", crc.checksum()) : "") + line;
    whole += lines.eof() ? "" : "\n";
  }
  return whole;
}

void start_with_state(const std::string& text) {
  static const auto file = std::make_shared<const ConfigFile>("f.yaml", kFileUnderState);
  try {
    KeptChanges kept = read_journal(text, "state").kept;
    fuzz::require(read_journal(journal_of(kept), "state").kept.all() == kept.all(),
                  "what is read is written whole");
    std::ranges::for_each(settle_conflicts(nullptr, *file, kept, false), fuzz::require_plain_text);
    fuzz::require(!LiveConfig(file, kept).text().empty(), "what is in force can be shown");
  } catch (const InputError& error) {
    fuzz::require_clear_refusal(error.what(), "");
  }
}

}  // namespace
}  // namespace fairway::config

FAIRWAY_FUZZER(input) {
  fairway::config::start_with_state(fairway::config::with_checksums(input.text()));
}
