#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <fstream>
#include <utility>

#include "config/document/source.hpp"
#include "sim/source/source.hpp"

namespace fairway::sim {
namespace {

using config::quote;
using config::trimmed;

constexpr std::size_t kLongestLine = 1 << 16;
constexpr std::string_view kFormat =
    "Write the header 'time_ns,bytes', and then a row such as '1000000,1500' for each packet.";

/// A whole number, also as spreadsheets write one: "1500.0", "1e6". "1.500" could be either of two.
std::optional<std::uint64_t> whole_number(std::string_view text) {
  const char* const end = text.data() + text.size();
  std::uint64_t whole = 0;
  if (const auto [stop, error] = std::from_chars(text.data(), end, whole);
      error == std::errc{} && stop == end) {
    return whole;
  }
  double real = 0;
  const auto [stop, error] = std::from_chars(text.data(), end, real);
  const bool grouped = text.size() > 4 && text.size() < 8 && text[text.size() - 4] == '.' &&
                       text.find_first_of("eE") == std::string_view::npos;
  if (error != std::errc{} || stop != end || grouped || !(real >= 0 && real <= 0x1p53)) {
    return std::nullopt;
  }
  whole = static_cast<std::uint64_t>(real);
  return static_cast<double>(whole) == real ? std::optional(whole) : std::nullopt;
}

/// Reads a line at a time, so that a file may be of any length. Wrong rows are reported at its end.
class TraceFile final : public Source {
 public:
  explicit TraceFile(const std::string& path) : diagnostics_(path) {
    if (file_.open(path, std::ios::in | std::ios::binary) == nullptr) {
      fail("the file cannot be opened", "Check its permissions, and the limit on open files.");
    }
    detect_encoding();
  }

  bool next(Emission& out) override {
    while (read_line()) {
      split();
      // The space tells a comment from a spreadsheet's "#N/A".
      const bool comment = cells_[0] == "#" || cells_[0].starts_with("# ");
      if (std::ranges::all_of(cells_, &std::string_view::empty) || comment || read_header()) {
        continue;
      }
      if (columns_ == 0 && cells_[0].find_first_of("+-.0123456789") != 0) {
        // A title, if a header follows.
        title_line_ = title_line_ == 0 ? line_number_ : title_line_;
        continue;
      }
      refuse_title();
      if (const std::optional<Emission> row = read_row()) {
        out = *row;
        return true;
      }
    }
    refuse_title();
    diagnostics_.throw_if_errors();
    return false;
  }

 private:
  static constexpr int kEnd = std::filebuf::traits_type::eof();

  [[noreturn]] void fail(std::string_view cause, std::string_view remedy) {
    diagnostics_.fatal({std::max(line_number_, 1U), 1}, cause, remedy);
  }

  void refuse_row(std::string_view cause, std::string_view remedy) {
    diagnostics_.error({line_number_, 1}, cause, remedy);
  }

  void refuse_title() {
    if (title_line_ != 0) {
      line_number_ = title_line_;
      fail("this is neither the header nor a row of numbers", kFormat);
    }
  }

  /// Only ASCII matters here, so UTF-16 needs no more than its width and its order.
  void detect_encoding() {
    const int first = file_.sbumpc();
    const int second = file_.sbumpc();
    big_endian_ = first == 0xfe || first == 0;
    wide_ = big_endian_ || first == 0xff || second == 0;
    file_.pubseekpos(first >= 0xfe ? 2 : 0);
  }

  int read_character() {
    const int first = file_.sbumpc();
    if (!wide_ || first == kEnd) {
      return first;
    }
    const int second = file_.sbumpc();
    const int unit = big_endian_ ? first << 8 | second : second << 8 | first;
    return unit >= 0 && unit < 0x80 ? unit : '?';
  }

  bool read_line() {
    line_.clear();
    int character = read_character();
    character = character == '\n' && after_return_ ? read_character() : character;
    if (character == kEnd) {
      return false;
    }
    ++line_number_;
    for (; character != kEnd && character != '\n' && character != '\r';
         character = read_character()) {
      if (character == 0 || line_.size() == kLongestLine) {
        fail("this is not a text file of packets", "For a capture, use 'source: pcap'.");
      }
      if (character != '\x1a') {  // DOS's end-of-file mark
        line_ += static_cast<char>(character);
      }
    }
    after_return_ = character == '\r';
    while (line_.starts_with("\xef\xbb\xbf")) {
      line_.erase(0, 3);
    }
    return true;
  }

  void split() {
    if (columns_ == 0) {
      const std::size_t found = line_.find_first_of(",;\t|");
      separator_ = found == std::string::npos ? ',' : line_[found];
    }
    cells_.clear();
    bool quoted = false;
    for (std::size_t from = 0, at = 0; at <= line_.size(); ++at) {
      if (at < line_.size() && (quoted || line_[at] != separator_)) {
        quoted = quoted != (line_[at] == '"');
        continue;
      }
      std::string_view cell = trimmed(std::string_view(line_).substr(from, at - from));
      if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
        cell = trimmed(cell.substr(1, cell.size() - 2));
      }
      cells_.push_back(cell);
      from = at + 1;
    }
  }

  /// A header may come again, as where files were joined.
  bool read_header() {
    const auto column = [this](std::string_view name) -> std::size_t {
      const auto is_named = [name](std::string_view cell) {
        std::string word = cell.size() == name.size() ? config::lowercase(cell) : "";
        std::ranges::replace(word, ' ', '_');
        return word == name;
      };
      return std::ranges::find_if(cells_, is_named) - cells_.begin();
    };
    const std::size_t bytes = column("bytes");
    const std::size_t time = bytes == cells_.size() ? bytes : column("time_ns");
    if (time == cells_.size()) {
      return false;
    }
    time_column_ = time;
    bytes_column_ = bytes;
    columns_ = cells_.size();
    title_line_ = 0;
    return true;
  }

  std::optional<std::uint64_t> read_number(std::string_view name, std::size_t column,
                                           std::uint64_t least, std::uint64_t most) {
    const std::optional<std::uint64_t> value = whole_number(cells_[column]);
    if (!value || *value < least || *value > most) {
      refuse_row(
          fmt::format("{} {} is not a whole number from {} to {}", name, quote(cells_[column]),
                      least, most),
          "Write plain digits: nanoseconds from the flow's start, and the bytes of the frame.");
      return std::nullopt;
    }
    return value;
  }

  std::optional<Emission> read_row() {
    columns_ = std::max<std::size_t>(columns_, 2);
    while (cells_.size() > columns_ && cells_.back().empty()) {
      cells_.pop_back();
    }
    if (cells_.size() > columns_ || cells_.size() <= std::max(time_column_, bytes_column_)) {
      refuse_row(fmt::format("the row {} does not have {} values", quote(line_), columns_),
                 kFormat);
      return std::nullopt;
    }
    const auto nanoseconds = read_number("time_ns", time_column_, 0, kMaxDuration.count());
    const auto length = read_number("bytes", bytes_column_, 1, kMaxFrame);
    if (!nanoseconds || !length) {
      return std::nullopt;
    }
    const Time time(*nanoseconds);
    // Against the row before, so that one time that is far too late makes one error.
    if (const Time before = std::exchange(previous_row_, time); time < before) {
      refuse_row(
          fmt::format("time_ns {} is earlier than the {} before it", time.count(), before.count()),
          "Sort the rows by time.");
    }
    if (time < last_) {
      return std::nullopt;
    }
    last_ = time;
    return Emission{time, {.length = static_cast<std::uint16_t>(*length)}};
  }

  config::Diagnostics diagnostics_;
  std::filebuf file_;
  bool wide_ = false;
  bool big_endian_ = false;
  bool after_return_ = false;
  std::string line_;
  std::uint32_t line_number_ = 0;
  std::uint32_t title_line_ = 0;
  std::vector<std::string_view> cells_;
  char separator_ = ',';
  /// Zero until the header or the first row.
  std::size_t columns_ = 0;
  std::size_t time_column_ = 0;
  std::size_t bytes_column_ = 1;
  Time previous_row_{};
  /// Of the last packet given out.
  Time last_{};
};

}  // namespace

std::unique_ptr<Source> open_trace(const std::string& path) {
  return std::make_unique<TraceFile>(path);
}

}  // namespace fairway::sim
