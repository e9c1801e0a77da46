#include <fmt/core.h>
#include <linux/capability.h>
#include <linux/if_packet.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/drivers/kernel.hpp"
#include "dataplane/pool.hpp"

namespace fairway::dataplane {
namespace {

/// While a device is being attached, where its sockets are noted.
thread_local std::vector<int>* opened_sockets = nullptr;

int set_option(int socket, int level, int name, const void* value, socklen_t size) {
  return static_cast<int>(syscall(SYS_setsockopt, socket, level, name, value, size));
}

class AfPacket final : public BorrowedInterface {
 public:
  explicit AfPacket(DeviceRequest request) : BorrowedInterface(std::move(request)) {
    require({{CAP_NET_RAW, "CAP_NET_RAW"}, {CAP_NET_ADMIN, "CAP_NET_ADMIN"}});
    make_software("net_af_packet", 2048);
    default_argument("qpairs", std::to_string(request_.rx_cores));
    traits_.rx_queues = std::max(std::atoi(argument("qpairs").value_or("").c_str()), 1);
    // The driver takes the frames to lie end to end, so a block of whole pages must hold whole
    // ones.
    const std::uint32_t frame = frame_room(request_.mtu);
    default_argument("framesz", std::to_string(frame));
    default_argument("blocksz", std::to_string(4 * frame));
    default_argument("framecnt", std::to_string(traits_.descriptors));
    ring_bytes_ = static_cast<int>(frame * traits_.descriptors);
  }

  std::uint16_t attach() override {
    opened_sockets = &sockets_;
    const std::unique_ptr<std::vector<int>, void (*)(std::vector<int>*)> done(
        &sockets_, [](std::vector<int>*) { opened_sockets = nullptr; });
    const std::uint16_t device = BorrowedInterface::attach();
    for (const int socket : sockets_) {
      // The driver blocks when the socket's buffer fills before its ring does.
      set_option(socket, SOL_SOCKET, SO_SNDBUFFORCE, &ring_bytes_, sizeof ring_bytes_);
    }
    return device;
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

// Stands in for the C library's, because DPDK 22.11 has no argument for this. Its af_packet driver
// puts each socket in a fanout group that reassembles IPv4 fragments, which then exceed the MTU,
// and that reorders flows under load. Every other call passes unchanged.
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
