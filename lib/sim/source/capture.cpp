#include <fmt/core.h>
#include <pcap/pcap.h>
#include <pcap/sll.h>

#include <algorithm>
#include <array>

#include "core/error.hpp"
#include "core/text.hpp"
#include "net/classify/flow_tracker.hpp"
#include "net/packet/encapsulation.hpp"
#include "sim/source/source.hpp"

namespace fairway::sim {
namespace {

namespace ethernet = net::ethernet;

/// A kind of link header, which is put into Ethernet's form.
struct Framing {
  int link_type;
  std::size_t size;
  /// Where its EtherType is. Without one, the IP version tells.
  std::optional<std::size_t> type_at;
};

constexpr std::array<Framing, 8> kFramings{{{DLT_EN10MB, ethernet::kSize, ethernet::kType},
                                            {DLT_LINUX_SLL, SLL_HDR_LEN, SLL_HDR_LEN - 2},
                                            {DLT_LINUX_SLL2, SLL2_HDR_LEN, 0},
                                            {DLT_RAW, 0, {}},
                                            {DLT_IPV4, 0, {}},
                                            {DLT_IPV6, 0, {}},
                                            {DLT_NULL, 4, {}},
                                            {DLT_LOOP, 4, {}}}};

class Capture final : public Source {
 public:
  Capture(const std::string& path, std::uint8_t in_port) : path_(path), in_port_(in_port) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    // To libpcap, "-" would be the standard input.
    const std::string name = path == "-" ? "./-" : path;
    pcap_.reset(pcap_open_offline_with_tstamp_precision(name.c_str(), PCAP_TSTAMP_PRECISION_NANO,
                                                        error.data()));
    if (!pcap_) {
      fail(error.data(), "Give a pcap or pcapng file that is not compressed.");
    }
    const int link_type = pcap_datalink(pcap_.get());
    const auto* found = std::ranges::find(kFramings, link_type, &Framing::link_type);
    if (found == kFramings.end()) {
      fail(fmt::format("the link type is {}", pcap_datalink_val_to_description_or_dlt(link_type)),
           "Capture on an Ethernet, loopback, tunnel or 'any' interface.");
    }
    framing_ = *found;
  }

  bool next(Emission& out) override {
    pcap_pkthdr* header = nullptr;
    const std::uint8_t* data = nullptr;
    const int status = pcap_next_ex(pcap_.get(), &header, &data);
    if (status == PCAP_ERROR_BREAK) {
      return false;
    }
    ++number_;
    if (status != 1) {
      fail(pcap_geterr(pcap_.get()), "Copy the part that can be read: tcpdump -r FILE -w NEW");
    }
    const std::size_t length =
        std::max<std::size_t>(header->len, framing_.size) - framing_.size + ethernet::kSize;
    if (length > kMaxFrame) {
      fail(fmt::format("a frame of {} B is longer than the limit of {} B", length, kMaxFrame),
           "Capture without offloads that join packets: ethtool -K IF gro off gso off tso off");
    }
    copy_as_ethernet({data, header->caplen}, length);
    out = {time_of(header->ts), describe()};
    return true;
  }

 private:
  [[noreturn]] void fail(std::string_view cause, std::string_view remedy) const {
    throw InputError(fmt::format("{}: error: {}{}\n  {}", printable(path_),
                                 number_ == 0 ? "" : fmt::format("packet {}: ", number_),
                                 printable(cause), remedy));
  }

  /// From the first packet. Captures from several queues are a little out of order, so a packet
  /// that is stamped before the last one arrives with it.
  Time time_of(const timeval& stamp) {
    const Int128 absolute = Int128{stamp.tv_sec} * std::nano::den + stamp.tv_usec;
    first_ = number_ == 1 ? absolute : first_;
    last_ = Time(static_cast<Time::rep>(
        std::clamp<Int128>(absolute - first_, last_.count(), kMaxDuration.count())));
    return last_;
  }

  /// What the capture's snapshot length cut off becomes zeros.
  void copy_as_ethernet(net::ByteSpan captured, std::size_t length) {
    frame_.assign(length, 0);
    if (captured.size() <= framing_.size) {
      return;
    }
    const net::ByteSpan payload = captured.subspan(framing_.size);
    std::copy_n(payload.begin(), std::min(payload.size(), length - ethernet::kSize),
                frame_.begin() + ethernet::kSize);
    const std::uint16_t by_version = payload[0] >> 4 == 6 ? ethernet::kIpv6 : ethernet::kIpv4;
    net::store_be16(&frame_[ethernet::kType],
                    framing_.type_at ? net::load_be16(&captured[*framing_.type_at]) : by_version);
  }

  Frame describe() {
    Frame frame{.length = static_cast<std::uint16_t>(frame_.size())};
    const net::LinkHeader link = net::parse_encapsulation(frame_).link;
    net::IpPacket packet{};
    // Checksums go unchecked: a capture on the sender is made before the NIC fills them in.
    if (net::parse_ip(link.type, net::ByteSpan(frame_).subspan(link.size), true, packet)) {
      return frame;
    }
    net::read_length_and_flags(&frame_[link.size], packet);
    packet.key.set_tags(link.tags);
    packet.key.in_port = in_port_;
    if (packet.fragment != net::Fragment::whole) {
      flows_.follow(packet);
    }
    frame.flow_hash = flows_.hash(packet);
    frame.ecn_capable = packet.ecn != 0;
    frame.key = packet.key;
    return frame;
  }

  std::string path_;
  std::uint8_t in_port_;
  std::unique_ptr<pcap_t, void (*)(pcap_t*)> pcap_{nullptr, &pcap_close};
  Framing framing_{};
  net::FlowTracker flows_{0};
  std::vector<std::uint8_t> frame_;
  std::uint64_t number_ = 0;
  Int128 first_ = 0;
  Time last_{};
};

}  // namespace

std::unique_ptr<Source> open_capture(const std::string& path, std::uint8_t in_port) {
  return std::make_unique<Capture>(path, in_port);
}

}  // namespace fairway::sim
