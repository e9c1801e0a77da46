#include "config/changes/journal.hpp"

#include <fmt/core.h>

#include <boost/crc.hpp>

#include "config/document/diagnostics.hpp"

namespace fairway::config {
namespace {

constexpr std::string_view kJournalName = "fairway classes, version ";
constexpr std::string_view kJournalVersion = "1";
constexpr std::size_t kChecksumSize = 9;

std::string checksum_of(std::string_view record) {
  boost::crc_32_type crc;
  crc.process_bytes(record.data(), record.size());
  return fmt::format("{:08x} ", crc.checksum());
}

std::string line_of(const std::string& record) {
  return checksum_of(record) + record + '\n';
}

/// Takes it off `text`. Nothing if no line ends there.
std::optional<std::string_view> take_line(std::string_view& text) {
  const std::size_t end = text.find('\n');
  if (end == std::string_view::npos) {
    return std::nullopt;
  }
  const std::string_view line = text.substr(0, end);
  text.remove_prefix(end + 1);
  return line;
}

bool begins_record(std::string_view text) {
  return text.find_first_not_of("0123456789abcdef") == kChecksumSize - 1 &&
         text.substr(kChecksumSize - 1).starts_with(" [");
}

bool is_whole(std::string_view line) {
  return line.size() > kChecksumSize && line.starts_with(checksum_of(line.substr(kChecksumSize)));
}

}  // namespace

std::string journal_of(const KeptChanges& kept) {
  return fmt::format("{}{}\n{}", kJournalName, kJournalVersion, line_of(kept.record_of_all()));
}

std::string journal_entry(const KeptChanges& kept) {
  return line_of(kept.record_of_uncommitted());
}

Journal read_journal(std::string_view text, const std::string& path) {
  Diagnostics diagnostics(path);
  constexpr std::string_view kRemedy =
      "Put a copy in its place, or move it away to start from the configuration file alone.";
  const std::string_view heading = take_line(text).value_or("");
  if (!heading.starts_with(kJournalName)) {
    diagnostics.fatal({}, "this is not a file of kept changes", kRemedy);
  }
  if (const std::string_view version = heading.substr(kJournalName.size());
      version != kJournalVersion) {
    diagnostics.fatal(
        {},
        fmt::format("it has version {}, and this Fairway reads version {}", quote(version),
                    kJournalVersion),
        "Upgrade Fairway, or move it away to start from the configuration file alone.");
  }
  Journal journal;
  for (std::uint32_t number = 2; number == 2 || !text.empty(); ++number) {
    const std::optional<std::string_view> line = take_line(text);
    bool damaged = line && is_whole(*line);
    if (damaged && journal.kept.replay(line->substr(kChecksumSize))) {
      continue;
    }
    // The first record was written whole, and a power cut can leave anything in place of the last.
    for (std::size_t at = 0; line && at < text.size();
         at = std::min(text.find('\n', at), text.size()) + 1) {
      damaged = damaged || begins_record(text.substr(at));
    }
    if (damaged || number == 2) {
      diagnostics.fatal({number, 1}, "this record of kept changes is damaged", kRemedy);
    }
    journal.torn = true;
    break;
  }
  return journal;
}

}  // namespace fairway::config
