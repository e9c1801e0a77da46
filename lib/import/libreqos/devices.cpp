#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>

#include "config/document/quantity.hpp"
#include "config/document/source.hpp"
#include "import/libreqos/csv.hpp"
#include "import/libreqos/model.hpp"

namespace fairway::import::libreqos {
namespace {

enum Column : std::uint8_t {
  kCircuitId,
  kDownloadMin,
  kUploadMin,
  kDownloadMax,
  kUploadMax,
  kIpv4,
  kIpv6,
  kCircuitName,
  kParent,
  kParentId,
  kAnchorId,
  kSqm,
  kColumnCount
};

constexpr std::array<std::string_view, kColumnCount> kTitles{"Circuit ID",
                                                             "Download Min Mbps",
                                                             "Upload Min Mbps",
                                                             "Download Max Mbps",
                                                             "Upload Max Mbps",
                                                             "IPv4",
                                                             "IPv6",
                                                             "Circuit Name",
                                                             "Parent Node",
                                                             "Parent Node ID",
                                                             "Anchor Node ID",
                                                             "sqm"};
/// LibreQoS does not shape by these either.
constexpr std::array<std::string_view, 7> kLabels{"",        "deviceid",       "devicename", "mac",
                                                  "comment", "radiususername", "username"};
constexpr std::array kRateColumns{kDownloadMin, kUploadMin, kDownloadMax, kUploadMax};
constexpr std::size_t kAbsent = SIZE_MAX;

/// Each column's place in a row.
using Layout = std::array<std::size_t, kColumnCount>;

/// LibreQoS compares only a title's letters and digits, and lets "Mbps" be left out.
std::string title_key(std::string_view title) {
  std::string key = config::lowercase(title);
  std::erase_if(key, [](unsigned char c) { return std::isalnum(c) == 0; });
  return key == "id" ? "anchornodeid" : key.substr(0, key.size() - (key.ends_with("mbps") ? 4 : 0));
}

std::string_view cell(const Row& row, const Layout& layout, Column column) {
  return layout[column] < row.cells.size() ? row.cells[layout[column]] : std::string_view();
}

bool numeric(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789.,") == std::string_view::npos &&
         std::ranges::count(text, '.') < 2;
}

bool has_rates(const Row& row, const Layout& layout) {
  return std::ranges::all_of(kRateColumns,
                             [&](Column column) { return numeric(cell(row, layout, column)); });
}

class DeviceReader {
 public:
  explicit DeviceReader(Notes& notes) : notes_(notes) {}

  std::vector<Device> read() {
    CsvReader reader = find_header();
    std::vector<Device> devices;
    try {
      read_header(reader.next().value_or(Row{}));
      while (const std::optional<Row> row = reader.next()) {
        if (row->cells != header_.cells) {  // joining two files leaves a second header
          devices.push_back(read_row(*row));
        }
      }
    } catch (const config::BadValue& bad) {
      notes_.fatal(reader.row_line(), bad.cause, bad.remedy);
    }
    notes_.throw_if_errors();
    if (devices.empty()) {
      notes_.fatal(header_.line, "no row follows the header, so no circuit would be shaped",
                   "Check that the file is complete.");
    }
    return devices;
  }

 private:
  static bool is_header(std::string_view line, char separator) {
    try {
      const std::optional<Row> row = CsvReader(line, separator, 1).next();
      return row && row->cells.size() > 1 &&
             std::ranges::any_of(row->cells, [](const std::string& title) {
               return title_key(title) == title_key(kTitles[kCircuitId]);
             });
    } catch (const config::BadValue&) {
      return false;
    }
  }

  CsvReader find_header() {
    std::string_view rest = notes_.text();
    for (Line line = 1; !rest.empty(); ++line) {
      const std::string_view text = rest.substr(0, rest.find('\n'));
      for (const char separator : {',', ';', '\t', '|'}) {
        if (is_header(text, separator)) {
          separator_ = separator;
          return {rest, separator, line};
        }
      }
      if (text.find_first_not_of(",;\t|\" ") != std::string_view::npos && !text.starts_with('#') &&
          !text.starts_with("\"#") && !text.starts_with("sep=")) {
        notes_.warn(line,
                    fmt::format("{} stands above the header, and is skipped", config::quote(text)),
                    "Move it below the header if it is a device.");
      }
      rest.remove_prefix(text.size() + 1);
    }
    notes_.fatal(1, "no row is a header: none has the column 'Circuit ID'",
                 "Give ShapedDevices.csv first and network.json second, and keep the header row.");
  }

  void read_header(const Row& row) {
    header_ = row;
    layout_.fill(kAbsent);
    for (std::size_t place = 0; place < row.cells.size(); ++place) {
      const std::string key = title_key(row.cells[place]);
      const std::size_t column = std::ranges::find(kTitles, key, title_key) - kTitles.begin();
      if (column < kColumnCount && std::exchange(layout_[column], place) != kAbsent) {
        notes_.error(row.line,
                     fmt::format("the header has {} twice", config::quote(kTitles[column])),
                     "Remove one of the two columns.");
      } else if (column == kColumnCount && std::ranges::count(kLabels, key) == 0) {
        notes_.warn(row.line,
                    fmt::format("the column {} is not read", config::quote(row.cells[place])),
                    config::suggestion(row.cells[place], kTitles));
      }
    }
    for (const Column column : {kDownloadMin, kUploadMin, kDownloadMax, kUploadMax, kIpv4}) {
      if (layout_[column] == kAbsent && (column != kIpv4 || layout_[kIpv6] == kAbsent)) {
        notes_.error(row.line,
                     fmt::format("the header has no column {}", config::quote(kTitles[column])),
                     "Add it, or spell it as LibreQoS does.");
      }
    }
    notes_.throw_if_errors();
    for (std::size_t column = 0; column < kColumnCount; ++column) {
      const std::size_t place = layout_[column];
      without_ids_[column] =
          place == kAbsent || column == kParentId || column == kAnchorId
              ? kAbsent
              : place - (layout_[kParentId] < place ? 1 : 0) - (layout_[kAnchorId] < place ? 1 : 0);
    }
  }

  /// LibreQoS's own example keeps rows of the older layout under the newer header. A spreadsheet
  /// pads them to the header's length, so only the place of the rates tells.
  const Layout& layout_of(const Row& row) {
    if (has_rates(row, layout_) || !has_rates(row, without_ids_)) {
      return layout_;
    }
    notes_.warn_once(
        row.line,
        fmt::format("this row lacks the node ID fields of the {}-column header, and is read "
                    "in the older 13-column layout",
                    header_.cells.size()),
        "Add the empty fields after 'Parent Node', or take the two IDs out of the header.");
    return without_ids_;
  }

  /// An unquoted separator moves every later field, and a decimal comma moves them unnoticed.
  void check_length(const Row& row) {
    std::size_t after_rates = 0;
    for (const Column column : kRateColumns) {
      after_rates = std::max(after_rates, layout_[column] + 1);
    }
    if (row.cells.size() <= header_.cells.size()) {
      return;
    }
    const std::string cause = fmt::format("this row has {} fields, and the header {}",
                                          row.cells.size(), header_.cells.size());
    const std::string remedy =
        fmt::format("Put quotes around a field that holds a '{}'.", separator_);
    if (!has_rates(row, layout_) || numeric(row.cells[after_rates])) {
      notes_.error(row.line, cause, remedy);
    } else if (!std::all_of(row.cells.begin() + header_.cells.size(), row.cells.end(),
                            [](const std::string& text) { return text.empty(); })) {
      notes_.warn(row.line, cause + ": the rest is not read", remedy);
    }
  }

  Device read_row(const Row& row) {
    check_length(row);
    const Layout& layout = layout_of(row);
    Device device;
    device.line = row.line;
    if (!has_rates(row, layout) && row.cells.size() < header_.cells.size() &&
        cell(row, layout, kUploadMax).empty()) {
      notes_.error(row.line,
                   fmt::format("this row has {} fields, and the header {}", row.cells.size(),
                               header_.cells.size()),
                   "Add the missing fields, or start the line with '#' if it is no device.");
      return device;
    }
    device.circuit_id = cell(row, layout, kCircuitId);
    device.circuit_name = cell(row, layout, kCircuitName);
    device.parent = cell(row, layout, kParent);
    device.parent_id = cell(row, layout, kParentId);
    device.anchor_id = cell(row, layout, kAnchorId);
    if (device.circuit_id.empty()) {
      notes_.error(row.line, "this row has no Circuit ID",
                   "Give each circuit one: it becomes the name of its class.");
    }
    read_addresses(cell(row, layout, kIpv4), device);
    read_addresses(cell(row, layout, kIpv6), device);
    read_rates(row, layout, device);
    const std::string sqm = config::lowercase(cell(row, layout, kSqm));
    const std::vector<std::string_view> sides = split(sqm, "/");
    device.sqm = {std::string(config::trimmed(sides.front())),
                  std::string(config::trimmed(sides.back()))};
    return device;
  }

  void read_addresses(std::string_view list, Device& device) {
    for (const std::string_view piece : split(list, ",; \t\n")) {
      const std::string_view text = config::trimmed(piece);
      const std::optional<net::Prefix> prefix = net::Prefix::parse(text);
      if (prefix) {
        device.addresses.push_back({prefix->network(), device.line});
      } else if (!text.empty()) {
        notes_.error(device.line, fmt::format("{} is no address or prefix", config::quote(text)),
                     "Write addresses such as 100.64.0.1 or 2001:db8::/56, with commas between.");
      }
      if (prefix && *prefix != prefix->network()) {
        notes_.warn(device.line,
                    fmt::format("{} has host bits, and stands for all of {}", config::quote(text),
                                prefix->network().text()),
                    "Leave the length out if one address is meant.");
      }
    }
  }

  /// Semicolons come with decimal commas. The other mark, before three digits, may group them.
  [[nodiscard]] Rate parse_cell(std::string_view written) const {
    std::string text(written);
    const std::size_t mark = text.find(separator_ == ';' ? '.' : ',');
    if (numeric(text) && mark >= 1 && mark <= 3 && text.size() == mark + 4 && text[0] != '0') {
      throw config::BadValue{
          "may have a decimal mark or a thousands separator",
          "Write it without the separator, or with more or fewer than three decimals."};
    }
    std::ranges::replace(text, ',', '.');
    return parse_mbps(text);
  }

  void read_rates(const Row& row, const Layout& layout, Device& device) {
    const auto read = [&](Column column, Rate& rate) {
      const std::string_view text = cell(row, layout, column);
      try {
        rate = parse_cell(text);
        if (!rate && column >= kDownloadMax) {
          throw config::BadValue{"is zero",
                                 "Give the circuit a maximum, or start its row with '#'."};
        }
      } catch (const config::BadValue& bad) {
        notes_.error(row.line,
                     fmt::format("{} {} {}", kTitles[column], config::quote(text), bad.cause),
                     bad.remedy);
      }
    };
    for (const Direction way : {kDownload, kUpload}) {
      const Column min = kRateColumns[way];
      const Column max = kRateColumns[2 + way];
      read(min, device.min[way]);
      read(max, device.max[way]);
      if (device.max[way] && device.min[way] > device.max[way]) {
        notes_.error(row.line,
                     fmt::format("{} ({}) is above {} ({})", kTitles[min], cell(row, layout, min),
                                 kTitles[max], cell(row, layout, max)),
                     "Lower the minimum, or raise the maximum.");
      }
    }
  }

  Notes& notes_;
  char separator_ = ',';
  Row header_;
  Layout layout_{};
  Layout without_ids_{};
};

}  // namespace

std::vector<Device> read_devices(Notes& notes) {
  return DeviceReader(notes).read();
}

Rate parse_mbps(std::string_view text) {
  text.remove_prefix(text.starts_with('+') ? 1 : 0);
  double mbps = 0;
  const auto [end, problem] = std::from_chars(text.data(), text.data() + text.size(), mbps);
  if (problem != std::errc() || end != text.data() + text.size() || std::isnan(mbps)) {
    throw config::BadValue{"is not a number", "Write Mbit/s without a unit, such as 25 or 2.5."};
  }
  const double bits = std::round(mbps * 1e6);
  if (mbps != 0 && (bits < static_cast<double>(kMinRate.bits_per_second) ||
                    bits > static_cast<double>(kMaxRate.bits_per_second))) {
    throw config::BadValue{"is out of range",
                           fmt::format("Write Mbit/s, for a rate from {} to {}.",
                                       config::exact_text(kMinRate), config::exact_text(kMaxRate))};
  }
  return {static_cast<std::uint64_t>(bits)};
}

}  // namespace fairway::import::libreqos
