#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/units.hpp"
#include "import/notes.hpp"
#include "net/address.hpp"

namespace fairway::import::libreqos {

/// Indexes what there is one of for each direction.
enum Direction : std::uint8_t { kDownload, kUpload };

struct Address {
  net::Prefix prefix;
  Line line = 1;
};

/// One row of ShapedDevices.csv.
struct Device {
  Line line = 1;
  std::string circuit_id;
  std::string circuit_name;
  std::string parent;
  std::string parent_id;
  std::string anchor_id;
  std::vector<Address> addresses;
  std::array<Rate, 2> min;
  std::array<Rate, 2> max;
  /// Empty for the default.
  std::array<std::string, 2> sqm;
};

inline constexpr std::size_t kNoSite = SIZE_MAX;

/// One node of network.json.
struct Site {
  std::string name;
  Line line = 1;
  /// Comes before its children.
  std::size_t parent = kNoSite;
  std::string id;
  /// Another name that circuits may know it by.
  std::string alias;
  /// Zero for none.
  std::array<Rate, 2> ceiling;
  /// LibreQoS shows such a node, but does not shape by it.
  bool is_virtual = false;
};

// Each throws an `InputError` if the file is wrong.

std::vector<Device> read_devices(Notes& notes);
std::vector<Site> read_network(Notes& notes);

/// A decimal number of Mbit/s, to the nearest bit. Throws a `config::BadValue`.
Rate parse_mbps(std::string_view text);

}  // namespace fairway::import::libreqos
