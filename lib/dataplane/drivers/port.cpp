#include "dataplane/drivers/port.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <bit>
#include <cstring>
#include <numeric>

#include "dataplane/drivers/quirks.hpp"
#include "dataplane/runtime/dpdk_log.hpp"

namespace fairway::dataplane {
namespace {

/// It runs on DPDK's interrupt thread, where the reset itself would deadlock.
int note_reset(std::uint16_t /*device*/, rte_eth_event_type /*event*/, void* flag,
               void* /*result*/) {
  *static_cast<std::atomic<bool>*>(flag) = true;
  return 0;
}

}  // namespace

Port::Port(Driver& driver) : id_(driver.request().id), device_(driver.attach()), driver_(driver) {
  rte_eth_dev_callback_register(device_, RTE_ETH_EVENT_INTR_RESET, note_reset, &needs_reset_);
}

void Port::check(int result, std::string_view step) const {
  if (result < 0) {
    throw dpdk_failure(driver_.about(
        fmt::format("cannot {}: {}. {}", step, error_text(result), driver_.remedy())));
  }
}

void Port::start(rte_mempool* pool) {
  pool_ = pool;
  bring_up();
  if (driver_.request().follows && driver_.set_link(device_, true) != 0) {
    throw Unsuitable(driver_.about(
        "the device cannot take its link down. Remove `pass_carrier` from its partner."));
  }
  check_carrier();
  link_up = carrier.load();
}

void Port::reset() {
  const std::lock_guard lock(control_);
  {
    const std::lock_guard counting(counting_);
    read_losses();
    earlier_losses_ = earlier_losses_ + std::exchange(recent_losses_, {});
  }
  rte_eth_stats_reset(device_);
  resetting_ = true;
  // Cleared first, so that a request that comes meanwhile is not lost.
  needs_reset_ = false;
  try {
    const int result = rte_eth_dev_reset(device_);
    check(result == -ENOTSUP ? rte_eth_dev_stop(device_) : result, "reset the device");
    bring_up();
  } catch (...) {
    needs_reset_ = true;
    throw;
  }
  resetting_ = false;
}

// After a reset the MAC and the queues stay as the workers and the neighbours know them.
void Port::bring_up() {
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(device_, &info), "read the device's abilities");
  rte_ether_addr address{};
  check(rte_eth_macaddr_get(device_, &address), "read the device's MAC");
  net::MacAddress own;
  std::memcpy(own.bytes.data(), address.addr_bytes, own.bytes.size());
  if (!started_) {
    mac_ = driver_.mac(own);
  }
  const std::uint32_t in_use = rte_mempool_in_use_count(pool_);
  configure(info);
  set_up_queues(info);
  if (const int result = rte_eth_dev_start(device_); !driver_.traits().reconnects) {
    check(result, "start the device");
  }
  if (!std::exchange(started_, true)) {
    review_queues(info.driver_name, rte_mempool_in_use_count(pool_) - in_use);
  }
  if (!driver_.traits().software) {
    set_up_filters(mac_ == own);
  }
  set_up_flow_control();
  driver_.after_start(device_);
}

std::uint16_t Port::usable_mtu(std::uint16_t largest) const {
  const DeviceRequest& request = driver_.request();
  if (request.mtu - request.inline_room > largest) {
    throw Unsuitable(driver_.about(
        fmt::format("the device's largest MTU is {}. Lower the port's `mtu`.", largest)));
  }
  if (request.mtu > largest && !started_) {
    log(driver_.about(fmt::format(
        "the device's largest MTU is {}, so it may lose full frames that have VLAN tags.",
        largest)));
  }
  return std::min(request.mtu, largest);
}

void Port::configure(const rte_eth_dev_info& info) {
  const Driver::Traits& traits = driver_.traits();
  const std::uint16_t mtu = traits.software ? driver_.request().mtu : usable_mtu(info.max_mtu);
  rte_eth_conf settings{};
  std::uint16_t queues = started_ ? rx_queues_ : std::min(traits.rx_queues, info.max_rx_queues);
  tx_queues_ = traits.software ? queues : 1;
  if (!traits.software) {
    settings.rxmode.mtu = std::max<std::uint16_t>(mtu, std::min<int>(RTE_ETHER_MTU, info.max_mtu));
    settings.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM;
    // Every frame is one mbuf of one pool, with no other reference.
    if (driver_.request().plain_mbufs) {
      settings.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    }
    const std::uint64_t hashed =
        info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
    if (traits.pci && hashed == 0) {
      queues = 1;
    }
    if (queues > 1 && hashed != 0) {
      // Without a key the driver uses its own, whatever size that has.
      settings.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
      settings.rx_adv_conf.rss_conf.rss_hf = hashed;
    }
  }
  int configured = rte_eth_dev_configure(device_, queues, tx_queues_, &settings);
  // As vmxnet3 does before its version 6.
  if (configured == -EINVAL && traits.pci && !started_ && !std::has_single_bit(queues)) {
    queues = std::bit_floor(queues);
    configured = rte_eth_dev_configure(device_, queues, tx_queues_, &settings);
  }
  check(configured, "configure the device");
  if (!started_) {
    rx_queues_ = queues;
  }
  // Some drivers act on the MTU only here; others say that they have none to set.
  if (!traits.software && mtu > RTE_ETHER_MTU) {
    const int result = rte_eth_dev_set_mtu(device_, mtu);
    check(result == -ENOTSUP ? 0 : result, "set the MTU");
  }
}

void Port::set_up_queues(const rte_eth_dev_info& info) {
  const DeviceRequest& request = driver_.request();
  std::uint16_t rx = request.rx_descriptors.value_or(driver_.traits().descriptors);
  std::uint16_t tx = request.tx_descriptors.value_or(driver_.traits().descriptors);
  check(rte_eth_dev_adjust_nb_rx_tx_desc(device_, &rx, &tx), "size the queues");
  const QueueSizes usable = usable_queue_sizes(info.driver_name, {rx, tx});
  rx = usable.rx;
  tx = usable.tx;
  if (request.rx_descriptors.value_or(rx) != rx || request.tx_descriptors.value_or(tx) != tx) {
    throw Unsuitable(driver_.about(
        fmt::format("the device cannot have that many descriptors. The nearest it takes are "
                    "`rx_descriptors: {}` and `tx_descriptors: {}`.",
                    rx, tx)));
  }
  if (!started_) {
    rx_descriptors_ = rx;
    tx_ring_ = {tx, tx_status_of(info.driver_name)};
    drops_by_queue_ = drops_by_queue(info.driver_name);
  }
  const auto node = static_cast<unsigned>(numa_node());
  rte_eth_rxconf settings = info.default_rxconf;
  // With pause frames, the operator has asked for the wait.
  if (drops_by_queue_ && rx_queues_ > 1 && !request.flow_control.value_or(false)) {
    settings.rx_drop_en = 1;
  }
  for (std::uint16_t queue = 0; queue < rx_queues_; ++queue) {
    check(rte_eth_rx_queue_setup(device_, queue, rx, node, &settings, pool_), "set up an RX queue");
  }
  for (std::uint16_t queue = 0; queue < tx_queues_; ++queue) {
    check(rte_eth_tx_queue_setup(device_, queue, tx, node, nullptr), "set up a TX queue");
  }
}

void Port::review_queues(std::string_view driver, std::uint32_t mbufs_taken) {
  const DeviceRequest& request = driver_.request();
  if (const std::string advice = queue_size_advice(driver, {rx_descriptors_, tx_ring_.descriptors});
      !advice.empty()) {
    log(driver_.about(advice));
  }
  if (driver_.traits().pci && rx_queues_ < request.rx_cores) {
    log(driver_.about(fmt::format(
        "the device spreads flows over {} RX queue{}, so not all {} `rx` cores serve it. {}",
        rx_queues_, rx_queues_ == 1 ? "" : "s", request.rx_cores,
        driver == "net_virtio" ? "On the host, give it more queues and `rss=on`."
                               : "Name as many cores as it has queues, a power of two.")));
  }
  if (driver != "net_virtio") {
    return;
  }
  // The host chooses the rings' sizes, and only the mbufs that an RX ring takes show one.
  tx_ring_ = {};
  if (const std::uint32_t taken = mbufs_taken / rx_queues_;
      taken > 0 && std::bit_ceil(taken) < rx_descriptors_) {
    rx_descriptors_ = std::bit_ceil(taken);
    log(driver_.about(fmt::format(
        "the host gives each RX queue only {} descriptors. To ride out longer stalls, raise the "
        "device's `rx_queue_size` there.",
        rx_descriptors_)));
  }
}

/// A pause holds up every class alike.
void Port::set_up_flow_control() {
  const DeviceRequest& request = driver_.request();
  if (!request.flow_control && !(request.shaped && driver_.traits().pci)) {
    return;
  }
  const bool on = request.flow_control.value_or(false);
  const int result = driver_.set_flow_control(device_, on);
  if (result == 0 || (result == -ENOTSUP && !on)) {
    return;
  }
  const std::string failure = driver_.about(
      fmt::format("cannot turn pause frames {}: {}. {}", on ? "on" : "off", error_text(result),
                  request.flow_control ? "Leave `flow_control` out."
                                       : "Turn them off at the other end of the link."));
  if (request.flow_control) {
    throw Unsuitable(failure);
  }
  log(failure);
}

/// ND needs multicast. What a device cannot filter for, it gets by taking every frame.
void Port::set_up_filters(bool own_mac) {
  if (driver_.request().is_inline()) {
    rte_eth_allmulticast_enable(device_);
    // A virtual device that cannot be asked has no filter.
    if (rte_eth_promiscuous_enable(device_) != 0 && driver_.traits().pci) {
      throw dpdk_failure(driver_.about(
          "an inline port must take every frame, and the device cannot be made promiscuous. For a "
          "virtual function, run `ip link set PF vf N trust on spoofchk off`."));
    }
    return;
  }
  rte_ether_addr address{};
  std::memcpy(address.addr_bytes, mac_.bytes.data(), mac_.bytes.size());
  const bool unicast = own_mac || rte_eth_dev_default_mac_addr_set(device_, &address) == 0;
  if (!unicast || rte_eth_allmulticast_enable(device_) != 0) {
    const int result = rte_eth_promiscuous_enable(device_);
    if (result != 0 && driver_.traits().pci) {
      check(unicast ? 0 : result, "receive at the port's `mac`");
      log(
          driver_.about("the device passes no multicast, so IPv6 neighbours cannot find the "
                        "router. For a virtual function, run `ip link set PF vf N trust on`."));
    }
  }
}

std::uint64_t Port::close() {
  const std::lock_guard lock(control_);
  if (!std::exchange(open_, false)) {
    return 0;
  }
  if (relay_.held_down) {
    driver_.set_link(device_, true);
  }
  const std::uint64_t kept = started_ ? driver_.before_close(device_) : 0;
  rte_eth_dev_callback_unregister(device_, RTE_ETH_EVENT_INTR_RESET, note_reset, &needs_reset_);
  rte_eth_dev_stop(device_);
  rte_eth_dev_close(device_);
  return kept;
}

bool Port::check_carrier() {
  const std::lock_guard lock(control_);
  const bool present = !needs_reset_ && driver_.carrier(device_);
  return carrier.exchange(present) != present;
}

void Port::follow(Port& partner, Time now) {
  const bool lost = partner.relay_.has_lost(partner.carrier, now);
  const std::lock_guard lock(control_);
  if (lost != relay_.held_down && driver_.set_link(device_, !lost) == 0) {
    relay_.held_down = lost;
  }
}

Rate Port::speed() const {
  const std::lock_guard lock(control_);
  rte_eth_link link{};
  if (!driver_.traits().pci || needs_reset_ || rte_eth_link_get_nowait(device_, &link) != 0 ||
      link.link_status != RTE_ETH_LINK_UP || link.link_speed == RTE_ETH_SPEED_NUM_UNKNOWN) {
    return {};
  }
  return {std::uint64_t{link.link_speed} * 1'000'000};
}

void Port::reconnect() {
  const std::lock_guard lock(control_);
  if (driver_.traits().reconnects && !link_up && !driver_.carrier(device_)) {
    rte_eth_dev_stop(device_);
    rte_eth_dev_start(device_);
    take_dpdk_log();
  }
}

// A reset may take many seconds, and whoever asks meanwhile gets the last reading.
DeviceLosses Port::losses() const {
  std::unique_lock lock(control_, std::defer_lock);
  if (!needs_reset_ && !resetting_) {
    lock.lock();
  }
  const std::lock_guard counting(counting_);
  if (lock) {
    read_losses();
  }
  return earlier_losses_ + recent_losses_;
}

void Port::read_losses() const {
  if (rte_eth_stats stats{}; open_ && rte_eth_stats_get(device_, &stats) == 0) {
    const std::span by_queue(stats.q_errors, drops_by_queue_ ? std::size(stats.q_errors) : 0);
    recent_losses_ = {
        std::accumulate(by_queue.begin(), by_queue.end(), stats.imissed + driver_.kernel_drops()),
        stats.ierrors, stats.oerrors};
  }
}

int Port::numa_node() const {
  return driver_.traits().numa_node;
}

}  // namespace fairway::dataplane
