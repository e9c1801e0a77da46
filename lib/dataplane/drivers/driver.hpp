#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "config/model.hpp"
#include "dataplane/runtime/hugepages.hpp"

namespace fairway::dataplane {

/// The device cannot do what the file asks, however often the router is started.
class Unsuitable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// What a port asks of its device.
struct DeviceRequest {
  PortId id = 0;
  config::Device device;
  std::string port_name;
  std::optional<net::MacAddress> mac;
  /// With `inline_room`.
  std::uint16_t mtu = 1500;
  std::optional<std::uint16_t> rx_descriptors;
  std::optional<std::uint16_t> tx_descriptors;
  std::uint16_t rx_cores = 1;
  /// No port of the router attaches buffers of its own to mbufs.
  bool plain_mbufs = true;
  /// On an inline port, which takes every frame: what its MTU gains for tags.
  std::uint16_t inline_room = 0;
  /// It is inline, or has sub-interfaces.
  bool carries_tags = false;
  std::optional<bool> flow_control = {};
  bool shaped = false;
  /// The kernel has the port's addresses, on a host interface.
  bool hosted = false;
  /// The port whose loss of carrier takes this one's link down.
  std::optional<PortId> follows = {};

  [[nodiscard]] bool is_inline() const { return inline_room != 0; }
};

/// What differs between DPDK's drivers. This class itself suits any that keeps to ethdev's
/// documentation. A constructor checks what it can without DPDK, and changes nothing.
class Driver {
 public:
  struct Traits {
    /// The device's name and arguments, as DPDK takes them.
    std::string name;
    std::vector<std::string> arguments;
    std::uint16_t rx_queues = 1;
    /// In each queue, unless the file says otherwise.
    std::uint16_t descriptors = 1024;
    /// The most mbufs that the open device holds.
    std::uint64_t mbufs = 0;
    bool pci = false;
    /// It reaches memory through an IOMMU, so it can do without hugepages.
    bool behind_iommu = false;
    int numa_node = kAnyNode;
    bool shares_heap = false;
    bool paged_pool = false;
    /// Software on a kernel interface or shared memory: it has no filters or offloads, as many TX
    /// queues as RX queues, and declares an MTU of 1500 whatever it can carry.
    bool software = false;
    /// A failed start only means that the other end is not there yet.
    bool reconnects = false;
    /// It reads a file or makes frames up, so none is lost however late it is polled.
    bool source_waits = false;
  };

  explicit Driver(DeviceRequest request);
  virtual ~Driver() = default;

  [[nodiscard]] const DeviceRequest& request() const { return request_; }
  [[nodiscard]] const Traits& traits() const { return traits_; }
  [[nodiscard]] std::string device_string() const;
  /// A sentence about this port.
  [[nodiscard]] std::string about(std::string_view text) const;

  /// Adds the device to DPDK, and returns its number there.
  virtual std::uint16_t attach();
  /// The router's address on this port, given the device's own.
  [[nodiscard]] virtual net::MacAddress mac(net::MacAddress own) const;
  virtual void after_start(std::uint16_t /*device*/) {}
  /// For a device that has started. Returns zero, or a negative `errno`.
  virtual int set_flow_control(std::uint16_t device, bool on);
  /// Shows the other end a link, or none. Returns the same.
  virtual int set_link(std::uint16_t device, bool up);
  /// Returns how many mbufs the driver may fail to give back when it is closed.
  virtual std::uint64_t before_close(std::uint16_t /*device*/) { return 0; }

  [[nodiscard]] virtual bool carrier(std::uint16_t device) const;
  /// Frames lost before the driver saw them, which its statistics leave out.
  virtual std::uint64_t kernel_drops() { return 0; }
  /// What to do when the device will not open.
  [[nodiscard]] virtual std::string remedy() const;

 protected:
  [[noreturn]] void fail(std::string_view text) const;
  [[nodiscard]] std::optional<std::string> argument(std::string_view key) const;
  /// Adds the argument, unless the file gave it.
  void default_argument(std::string_view key, const std::string& value);
  /// For a software device, whose rings have one size both ways.
  void make_software(std::string_view driver, std::uint16_t ring_size);

  DeviceRequest request_;
  Traits traits_;
};

std::unique_ptr<Driver> make_driver(const config::Config& config, PortId id, std::size_t rx_cores);

/// One for each file in this folder.
std::unique_ptr<Driver> make_pci(DeviceRequest request);
std::unique_ptr<Driver> make_af_packet(DeviceRequest request);
std::unique_ptr<Driver> make_af_xdp(DeviceRequest request);
std::unique_ptr<Driver> make_tap(DeviceRequest request);
std::unique_ptr<Driver> make_memif(DeviceRequest request);
std::unique_ptr<Driver> make_pcap(DeviceRequest request);

}  // namespace fairway::dataplane
