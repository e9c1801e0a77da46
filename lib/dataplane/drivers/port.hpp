#pragma once

#include <atomic>
#include <mutex>

#include "dataplane/drivers/driver.hpp"
#include "dataplane/runtime/carrier_relay.hpp"
#include "dataplane/runtime/system.hpp"
#include "dataplane/tx/tx_ring.hpp"

struct rte_mempool;
struct rte_eth_dev_info;

namespace fairway::dataplane {

/// Frames that the router never saw or that never left, as the device counts them.
struct DeviceLosses {
  std::uint64_t rx_missed = 0;
  std::uint64_t rx_errors = 0;
  std::uint64_t tx_errors = 0;

  friend DeviceLosses operator+(const DeviceLosses& a, const DeviceLosses& b) {
    return {a.rx_missed + b.rx_missed, a.rx_errors + b.rx_errors, a.tx_errors + b.tx_errors};
  }
};

/// One ethdev, from probing to closing.
class alignas(kCacheLine) Port {
 public:
  /// `driver` must outlive the port.
  explicit Port(Driver& driver);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port() { close(); }

  void start(rte_mempool* pool);
  /// Returns how many mbufs the driver may have kept.
  std::uint64_t close();

  /// Reads the link's state into `carrier`, and returns whether it changed.
  bool check_carrier();
  /// Keeps the link down while the partner has lost its own carrier.
  void follow(Port& partner, Time now);
  /// What a NIC has negotiated. Zero if it is down or unknown, and for a virtual device, whose
  /// speed is made up.
  [[nodiscard]] Rate speed() const;
  /// Looks for the other end again, on a device that must. Only for a link that has long been down.
  void reconnect();
  /// Whether the device has asked to be reset, as a virtual function does after its host was. It
  /// has no carrier until then.
  [[nodiscard]] bool needs_reset() const { return needs_reset_; }
  /// No worker may be using the device. If it throws, the device still needs one.
  void reset();
  /// Any thread but a worker may ask.
  [[nodiscard]] DeviceLosses losses() const;

  [[nodiscard]] PortId id() const noexcept { return id_; }
  [[nodiscard]] std::uint16_t device() const noexcept { return device_; }
  [[nodiscard]] const Driver& driver() const { return driver_; }
  [[nodiscard]] std::uint16_t rx_queues() const { return rx_queues_; }
  /// What each RX queue really has.
  [[nodiscard]] std::uint16_t rx_descriptors() const { return rx_descriptors_; }
  [[nodiscard]] TxRing tx_ring() const { return tx_ring_; }
  [[nodiscard]] net::MacAddress mac() const { return mac_; }
  /// Negative if the device has none.
  [[nodiscard]] int numa_node() const;

  /// What the device last said.
  std::atomic<bool> carrier = false;
  /// What the stages go by: the carrier, once the slow path knows of it.
  std::atomic<bool> link_up = false;

 private:
  void check(int result, std::string_view step) const;
  void bring_up();
  [[nodiscard]] std::uint16_t usable_mtu(std::uint16_t largest) const;
  void configure(const rte_eth_dev_info& info);
  void set_up_queues(const rte_eth_dev_info& info);
  void set_up_filters(bool own_mac);
  void set_up_flow_control();
  void review_queues(std::string_view driver, std::uint32_t mbufs_taken);
  /// Under both locks. A device that does not answer keeps its last reading.
  void read_losses() const;

  PortId id_;
  std::uint16_t device_;
  Driver& driver_;
  std::uint16_t rx_queues_ = 0;
  std::uint16_t tx_queues_ = 0;
  std::uint16_t rx_descriptors_ = 0;
  TxRing tx_ring_;
  rte_mempool* pool_ = nullptr;
  bool drops_by_queue_ = false;
  std::atomic<bool> needs_reset_ = false;
  std::atomic<bool> resetting_ = false;
  /// For the losses up to the last reset, and since. It is taken after `control_`.
  mutable std::mutex counting_;
  DeviceLosses earlier_losses_;
  mutable DeviceLosses recent_losses_;
  net::MacAddress mac_;
  /// ethdev's control calls are not safe between threads.
  alignas(kCacheLine) mutable std::mutex control_;
  CarrierRelay relay_;
  bool open_ = true;
  bool started_ = false;
};

}  // namespace fairway::dataplane
