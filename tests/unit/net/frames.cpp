#include "net/frames.hpp"

namespace fairway::net::testing {
namespace {

void put_checksum(Frame& bytes, std::size_t offset, const Frame& before = {}) {
  const Frame sum = be16(internet_checksum(before + bytes));
  bytes.at(offset) = sum[0];
  bytes.at(offset + 1) = sum[1];
}

}  // namespace

IpAddress ip(std::string_view text) {
  return IpAddress::parse(text).value();
}

Prefix prefix(std::string_view text) {
  return Prefix::parse(text).value();
}

Frame operator+(Frame front, const Frame& back) {
  front.insert(front.end(), back.begin(), back.end());
  return front;
}

Frame be16(std::size_t value) {
  return {static_cast<std::uint8_t>(value >> 8), static_cast<std::uint8_t>(value)};
}

Frame bytes_in(const IpAddress& address) {
  return {address.bytes.begin(), address.bytes.begin() + address.bits() / 8};
}

Frame bytes_in(const MacAddress& address) {
  return {address.bytes.begin(), address.bytes.end()};
}

Frame slice(const Frame& frame, std::size_t from, std::size_t count) {
  Frame part;
  for (std::size_t at = from; at < from + count; ++at) {
    part.push_back(frame.at(at));
  }
  return part;
}

std::uint16_t word_at(const Frame& frame, std::size_t offset) {
  return frame.at(offset) << 8 | frame.at(offset + 1);
}

std::uint16_t internet_checksum(const Frame& bytes) {
  std::uint32_t sum = 0;
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    sum += at % 2 == 0 ? bytes[at] << 8 : bytes[at];
    sum = (sum & 0xffff) + (sum >> 16);
  }
  return ~sum;
}

Frame udp(std::uint16_t source_port, std::uint16_t destination_port, std::size_t payload) {
  Frame segment = be16(source_port) + be16(destination_port) + be16(8 + payload) + be16(0);
  for (std::size_t index = 0; index < payload; ++index) {
    segment.push_back(index % 251);
  }
  return segment;
}

Frame packet(const Ip& header, Frame payload) {
  const Frame addresses = bytes_in(ip(header.from)) + bytes_in(ip(header.to));
  if (header.protocol == 1 || header.protocol == 58) {
    put_checksum(payload, 2,
                 header.protocol == 58 ? addresses + be16(payload.size()) + be16(58) : Frame{});
  }
  if (ip(header.from).family == Family::ipv6) {
    return be16(0x86dd) + be16(0x6000 | header.tos << 4) + be16(0) + be16(payload.size()) +
           Frame{header.protocol, header.ttl} + addresses + payload;
  }
  const std::size_t size = 20 + header.options.size();
  Frame front = be16((0x40 + size / 4) << 8 | header.tos) + be16(size + payload.size()) +
                be16(0x1234) + be16(header.fragment) + Frame{header.ttl, header.protocol, 0, 0} +
                addresses + header.options;
  put_checksum(front, 10);
  return be16(0x0800) + front + payload;
}

Frame arp(std::uint16_t operation, MacAddress sender_mac, std::string_view sender,
          std::string_view target) {
  return Frame{8, 6, 0, 1, 8, 0, 6, 4} + be16(operation) + bytes_in(sender_mac) +
         bytes_in(ip(sender)) + Frame(6) + bytes_in(ip(target));
}

}  // namespace fairway::net::testing
