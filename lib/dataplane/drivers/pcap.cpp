#include <fmt/core.h>

#include <array>
#include <fstream>

#include "dataplane/drivers/driver.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::dataplane {
namespace {

/// Exact for a pcap file in this machine's byte order, and an upper bound for any other capture.
std::uint64_t frames_in(std::ifstream& file) {
  constexpr std::uint64_t kSmallestRecord = 16 + 14;
  std::array<std::uint32_t, 6> header{};
  file.read(reinterpret_cast<char*>(header.data()), sizeof header);
  if (header[0] != 0xa1b2c3d4 && header[0] != 0xa1b23c4d) {
    file.clear();
    return std::max<std::streamoff>(file.seekg(0, std::ios::end).tellg(), 0) / kSmallestRecord;
  }
  std::uint64_t frames = 0;
  for (std::array<std::uint32_t, 4> record{};
       file.read(reinterpret_cast<char*>(record.data()), sizeof record); ++frames) {
    file.ignore(record[2]);
  }
  return frames;
}

class Pcap final : public Driver {
 public:
  explicit Pcap(DeviceRequest request) : Driver(std::move(request)) {
    constexpr std::string_view kInput = "rx_pcap=";
    traits_.shares_heap = false;
    traits_.mbufs = 0;
    std::uint16_t inputs = 0;
    for (const std::string& text : traits_.arguments) {
      if (!text.starts_with(kInput)) {
        continue;
      }
      ++inputs;
      std::ifstream file(text.substr(kInput.size()), std::ios::binary);
      if (!file) {
        fail(fmt::format("cannot read {}: {}. Check the path.", text.substr(kInput.size()),
                         error_text(errno)));
      }
      // To replay a file without end, the driver keeps all of it in mbufs.
      traits_.mbufs += argument("infinite_rx") == "1" ? frames_in(file) : 0;
    }
    traits_.rx_queues = std::max(inputs, traits_.rx_queues);
  }
};

}  // namespace

std::unique_ptr<Driver> make_pcap(DeviceRequest request) {
  return std::make_unique<Pcap>(std::move(request));
}

}  // namespace fairway::dataplane
