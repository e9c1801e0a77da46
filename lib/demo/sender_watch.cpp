#include "demo/sender_watch.hpp"

#include <fmt/core.h>
#include <pcap/pcap.h>
#include <sched.h>

#include <array>
#include <stdexcept>
#include <system_error>

namespace fairway::demo {
namespace {

constexpr int kHeaders = 34;
/// Nothing is read before the end, so that watching wakes nobody.
constexpr int kBufferBytes = 8 << 20;

}  // namespace

SenderWatch::SenderWatch(const Node& host, const std::string& interface, std::uint8_t dscp)
    : capture_(nullptr, pcap_close) {
  // This process needs no network of its own, so it stays there.
  if (setns(host.number(), CLONE_NEWNET) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot enter the sender's namespace");
  }
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  capture_.reset(pcap_create(interface.c_str(), error.data()));
  pcap* const capture = capture_.get();
  const std::string rule = fmt::format("outbound and ip[1] >> 2 = {}", dscp);
  bpf_program filter{};
  const bool watching =
      capture != nullptr && pcap_set_snaplen(capture, kHeaders) == 0 &&
      pcap_set_buffer_size(capture, kBufferBytes) == 0 &&
      pcap_set_immediate_mode(capture, 1) == 0 && pcap_activate(capture) >= 0 &&
      pcap_compile(capture, &filter, rule.c_str(), 1, PCAP_NETMASK_UNKNOWN) == 0 &&
      pcap_setfilter(capture, &filter) == 0 && pcap_setnonblock(capture, 1, error.data()) == 0;
  pcap_freecode(&filter);
  if (!watching) {
    throw std::runtime_error(fmt::format("cannot watch what the sender sends: {}",
                                         error[0] != 0 ? error.data() : pcap_geterr(capture)));
  }
}

std::vector<Frame> SenderWatch::finish(sched::Overhead overhead) {
  std::vector<Frame> frames;
  pcap_pkthdr* header = nullptr;
  for (const u_char* bytes = nullptr; pcap_next_ex(capture_.get(), &header, &bytes) == 1;) {
    frames.push_back(
        {std::chrono::seconds(header->ts.tv_sec) + std::chrono::microseconds(header->ts.tv_usec),
         {overhead.wire_bytes(header->len)}});
  }
  return frames;
}

}  // namespace fairway::demo
