#include <fmt/core.h>
#include <linux/capability.h>
#include <linux/if_packet.h>
#include <rte_ethdev.h>
#include <rte_version.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <system_error>

#include "dataplane/drivers/kernel.hpp"
#include "dataplane/host/ingress_block.hpp"
#include "dataplane/runtime/pool.hpp"
#include "net/packet/mbuf.hpp"

namespace fairway::dataplane {
namespace {

/// While a device is being attached, where its sockets are noted.
thread_local std::vector<int>* opened_sockets = nullptr;

int set_option(int socket, int level, int name, const void* value, socklen_t size) {
  return static_cast<int>(syscall(SYS_setsockopt, socket, level, name, value, size));
}

/// The year of the last release in which `RxQueue` is known to be right.
constexpr unsigned kNewestKnownDpdk = 24;

/// The start of the driver's RX queue, which is the one way to the kernel's notes on a frame.
struct RxQueue {
  int socket;
  iovec* frames;
  std::uint8_t* map;
  unsigned count;
  unsigned next;
};

eth_rx_burst_t driver_receive = nullptr;

/// Linux hands over a frame without its outer tag, and the driver puts every one back as 802.1Q,
/// also QinQ's 802.1ad. The types are read first, since it frees each slot as it goes.
std::uint16_t receive_with_tag_types(void* queue, rte_mbuf** frames, std::uint16_t most) {
  const auto& ring = *static_cast<const RxQueue*>(queue);
  std::array<std::uint16_t, kBurst> types;
  std::uint16_t ready = 0;
  for (unsigned slot = ring.next; ready < std::min(most, kBurst); ++ready) {
    auto& header = *static_cast<tpacket2_hdr*>(ring.frames[slot].iov_base);
    const std::uint32_t status = std::atomic_ref(header.tp_status).load(std::memory_order_acquire);
    if ((status & TP_STATUS_USER) == 0) {
      break;
    }
    types[ready] = (status & TP_STATUS_VLAN_TPID_VALID) != 0 ? header.tp_vlan_tpid : 0;
    slot = slot + 1 < ring.count ? slot + 1 : 0;
  }
  const std::uint16_t taken = std::min(ready, driver_receive(queue, frames, ready));
  for (std::uint16_t index = 0; index < taken; ++index) {
    if (types[index] != 0 && (frames[index]->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED) == 0) {
      net::store_be16(&net::bytes_of(frames[index])[net::ethernet::kType], types[index]);
    }
  }
  return taken;
}

class AfPacket final : public BorrowedInterface {
 public:
  explicit AfPacket(DeviceRequest request) : BorrowedInterface(std::move(request)) {
    require({{CAP_NET_RAW, "CAP_NET_RAW"}, {CAP_NET_ADMIN, "CAP_NET_ADMIN"}});
    if (const auto victim = request_.hosted ? IngressBlock::victim(index()) : std::nullopt) {
      fail(
          fmt::format("{} has an address, which `host_interface` would cut off. Remove it, and "
                      "list it in the port's `addresses` or `vlans`.",
                      *victim));
    }
    make_software("net_af_packet", 2048);
    default_argument("qpairs", std::to_string(request_.rx_cores));
    traits_.rx_queues = std::max(std::atoi(argument("qpairs").value_or("").c_str()), 1);
    // The driver takes the frames to lie end to end, so a block of whole pages must hold whole
    // ones.
    const std::uint32_t frame = frame_room(request_.mtu);
    default_argument("framesz", std::to_string(frame));
    default_argument("blocksz", std::to_string(4 * frame));
    default_argument("framecnt", std::to_string(traits_.descriptors));
    // The kernel charges a socket for each frame's own records too.
    constexpr std::int64_t kPerFrame = 2048;
    const std::int64_t frames = std::atoi(argument("framecnt").value_or("").c_str());
    ring_bytes_ = static_cast<int>(std::min<std::int64_t>((frame + kPerFrame) * frames, INT32_MAX));
  }

  std::uint16_t attach() override {
    if (request_.hosted) {
      block_ingress();
    }
    opened_sockets = &sockets_;
    const std::unique_ptr<std::vector<int>, void (*)(std::vector<int>*)> done(
        &sockets_, [](std::vector<int>*) { opened_sockets = nullptr; });
    const std::uint16_t device = BorrowedInterface::attach();
    for (const int socket : sockets_) {
      // The driver blocks, and its core with it, if the socket's buffer fills before its ring.
      set_option(socket, SOL_SOCKET, SO_SNDBUFFORCE, &ring_bytes_, sizeof ring_bytes_);
    }
    return device;
  }

  void after_start(std::uint16_t device) override {
    if (request_.is_inline() && rte_version_year() <= kNewestKnownDpdk) {
      driver_receive = std::exchange(rte_eth_fp_ops[device].rx_pkt_burst, receive_with_tag_types);
    } else if (request_.is_inline()) {
      log(
          about("with this DPDK, af_packet may pass an 802.1ad tag on as 802.1Q. For QinQ, use "
                "another kind of device."));
    }
  }

  std::uint64_t kernel_drops() override {
    for (const int socket : sockets_) {
      tpacket_stats since_last{};
      socklen_t size = sizeof since_last;
      getsockopt(socket, SOL_PACKET, PACKET_STATISTICS, &since_last, &size);
      kernel_drops_ += since_last.tp_drops;
    }
    return kernel_drops_;
  }

  [[nodiscard]] std::string remedy() const override {
    return has_capability(CAP_IPC_LOCK)
               ? BorrowedInterface::remedy()
               : "Its rings need locked memory: grant CAP_IPC_LOCK, raise `ulimit -l`, or give the "
                 "port fewer `rx_descriptors`.";
  }

 private:
  [[nodiscard]] int index() const {
    return static_cast<int>(if_nametoindex(request_.device.name.c_str()));
  }

  /// Or the kernel would get each frame twice: here, and by the host interface.
  void block_ingress() {
    try {
      block_.emplace(index());
    } catch (const std::system_error& error) {
      fail(
          fmt::format("cannot keep the kernel from answering on the interface: {}. Run `modprobe "
                      "-a sch_ingress cls_bpf`, or use af_xdp.",
                      error.code().message()));
    }
  }

  std::optional<IngressBlock> block_;
  int ring_bytes_ = 0;
  /// The driver owns them.
  std::vector<int> sockets_;
  std::uint64_t kernel_drops_ = 0;
};

}  // namespace

std::unique_ptr<Driver> make_af_packet(DeviceRequest request) {
  return std::make_unique<AfPacket>(std::move(request));
}

}  // namespace fairway::dataplane

// Stands in for the C library's, because DPDK up to 24.11 has no argument for this. Its af_packet
// driver puts each socket in a fanout group that reassembles IPv4 fragments, which then exceed the
// MTU, and that reorders flows under load. Every other call passes unchanged.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" [[gnu::visibility("default")]] int setsockopt(int socket, int level, int name,
                                                         const void* value,
                                                         socklen_t size) noexcept {
  using fairway::dataplane::opened_sockets;
  using fairway::dataplane::set_option;
  if (opened_sockets == nullptr || level != SOL_PACKET || name != PACKET_FANOUT) {
    return set_option(socket, level, name, value, size);
  }
  opened_sockets->push_back(socket);
  // Frames that the kernel itself sends on the interface are left out, where Linux (6.2) can.
  constexpr std::uint32_t kIgnoreOutgoing = 0x4000;
  const std::uint32_t group = *static_cast<const std::uint32_t*>(value) & 0xffff;
  const std::uint32_t fanout = group | (PACKET_FANOUT_HASH | kIgnoreOutgoing) << 16;
  return set_option(socket, level, name, &fanout, sizeof fanout);
}
