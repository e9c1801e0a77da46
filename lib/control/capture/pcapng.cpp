#include "control/capture/pcapng.hpp"

#include <cstring>

namespace fairway::control::pcapng {
namespace {

enum BlockType : std::uint32_t {
  kSectionHeader = 0x0a0d0d0a,
  kInterfaceDescription = 1,
  kInterfaceStatistics = 5,
  kEnhancedPacket = 6,
};

enum OptionCode : std::uint16_t {
  kEndOfOptions = 0,
  kComment = 1,
  kShbApplication = 4,
  kIfName = 2,
  kIfDescription = 3,
  kIfTimeResolution = 9,
  kEpbFlags = 2,
  kEpbDropCount = 4,
  kIsbStart = 2,
  kIsbEnd = 3,
  kIsbOsDrop = 7,
  kIsbDelivered = 8,
};

constexpr std::uint32_t kByteOrderMagic = 0x1a2b3c4d;
constexpr std::uint16_t kLinkTypeEthernet = 1;
/// The type and the length, and the length again at the end.
constexpr std::size_t kFraming = 12;

using Timestamp = std::array<std::uint32_t, 2>;

Timestamp timestamp(Time time) {
  return {static_cast<std::uint32_t>(time.count() >> 32), static_cast<std::uint32_t>(time.count())};
}

template <typename Value>
std::string_view bytes_of(const Value& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

template <typename Value>
Value read(std::string_view bytes, std::size_t at = 0) {
  Value value{};
  bytes.copy(reinterpret_cast<char*>(&value), sizeof value, at);
  return value;
}

constexpr std::size_t padded(std::size_t size) {
  return (size + 3) / 4 * 4;
}

class Block {
 public:
  Block(std::string& out, BlockType type) : out_(out), start_(out.size()) {
    add(type, std::uint32_t{0});
  }

  template <typename... Values>
  void add(const Values&... values) {
    (out_.append(bytes_of(values)), ...);
  }
  void add_padded(std::string_view bytes) {
    out_.append(bytes).append(padded(bytes.size()) - bytes.size(), '\0');
  }
  void add_option(OptionCode code, std::string_view value) {
    value = value.substr(0, UINT16_MAX);
    add(code, static_cast<std::uint16_t>(value.size()));
    add_padded(value);
  }
  void close() {
    add_option(kEndOfOptions, "");
    const auto length = static_cast<std::uint32_t>(out_.size() - start_ + 4);
    add(length);
    std::memcpy(&out_[start_ + 4], &length, sizeof length);
  }

 private:
  std::string& out_;
  std::size_t start_;
};

}  // namespace

void add_header(std::string& out, std::string_view interface, std::string_view description,
                std::uint32_t snap_length) {
  Block section(out, kSectionHeader);
  // Version 1.0, and a length that is not known.
  section.add(kByteOrderMagic, std::uint16_t{1}, std::uint16_t{0}, std::int64_t{-1});
  section.add_option(kShbApplication, "fairway " FAIRWAY_VERSION);
  section.close();
  Block block(out, kInterfaceDescription);
  block.add(kLinkTypeEthernet, std::uint16_t{0}, snap_length);
  block.add_option(kIfName, interface);
  block.add_option(kIfDescription, description);
  block.add_option(kIfTimeResolution, bytes_of(std::uint8_t{9}));
  block.close();
}

void add_frame(std::string& out, const dataplane::Capture::Frame& frame) {
  Block block(out, kEnhancedPacket);
  block.add(std::uint32_t{0}, timestamp(frame.time), static_cast<std::uint32_t>(frame.bytes.size()),
            frame.length);
  block.add_padded({reinterpret_cast<const char*>(frame.bytes.data()), frame.bytes.size()});
  block.add_option(kEpbFlags, bytes_of(frame.direction == dataplane::Direction::in ? 1U : 2U));
  if (frame.missed_before > 0) {
    block.add_option(kEpbDropCount, bytes_of(frame.missed_before));
  }
  block.close();
}

void add_summary(std::string& out, const Summary& summary, Time start, Time end) {
  Block block(out, kInterfaceStatistics);
  block.add(std::uint32_t{0}, timestamp(end));
  block.add_option(kComment, summary.reason);
  block.add_option(kIsbStart, bytes_of(timestamp(start)));
  block.add_option(kIsbEnd, bytes_of(timestamp(end)));
  block.add_option(kIsbOsDrop, bytes_of(summary.missed));
  block.add_option(kIsbDelivered, bytes_of(summary.frames));
  block.close();
}

std::size_t whole_block(std::string_view bytes) {
  if (bytes.size() < kFraming) {
    return 0;
  }
  const auto length = read<std::uint32_t>(bytes, 4);
  if (length < kFraming || length > dataplane::kMebibyte) {
    throw std::runtime_error("what the router sent is not pcapng");
  }
  return length <= bytes.size() ? length : 0;
}

std::optional<Summary> read_summary(std::string_view block) {
  if (read<std::uint32_t>(block) != kInterfaceStatistics) {
    return std::nullopt;
  }
  Summary summary;
  // The options follow the type, the length, the interface and the time.
  for (std::size_t at = 20; at + 8 <= block.size();) {
    const auto code = read<std::uint16_t>(block, at);
    const std::string_view value = block.substr(at + 4, read<std::uint16_t>(block, at + 2));
    if (code == kComment) {
      summary.reason = value;
    } else if (code == kIsbOsDrop) {
      summary.missed = read<std::uint64_t>(value);
    } else if (code == kIsbDelivered) {
      summary.frames = read<std::uint64_t>(value);
    }
    at += 4 + padded(value.size());
  }
  return summary;
}

}  // namespace fairway::control::pcapng
