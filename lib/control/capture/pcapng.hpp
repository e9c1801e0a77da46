#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "dataplane/capture/capture.hpp"

// The blocks of draft-ietf-opsawg-pcapng, in this machine's byte order. DPDK's own writer needs a
// pool of mbufs that would have to be set aside at the start, and names the ports as DPDK does.
namespace fairway::control::pcapng {

/// How a capture ended.
struct Summary {
  std::uint64_t frames = 0;
  std::uint64_t missed = 0;
  std::string reason;
};

/// A section with one Ethernet interface, whose times are in nanoseconds.
void add_header(std::string& out, std::string_view interface, std::string_view description,
                std::uint32_t snap_length);
void add_frame(std::string& out, const dataplane::Capture::Frame& frame);
void add_summary(std::string& out, const Summary& summary, Time start, Time end);

/// The length of the block that `bytes` start with, or zero until all of it is there.
std::size_t whole_block(std::string_view bytes);
/// Absent unless `add_summary` made the block.
std::optional<Summary> read_summary(std::string_view block);

}  // namespace fairway::control::pcapng
