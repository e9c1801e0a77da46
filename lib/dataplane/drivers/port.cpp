#include "dataplane/drivers/port.hpp"

#include <fmt/core.h>
#include <rte_ethdev.h>

#include <cstring>

#include "dataplane/drivers/queue_sizes.hpp"
#include "dataplane/runtime/dpdk_log.hpp"

namespace fairway::dataplane {

void Port::check(int result, std::string_view step) const {
  if (result < 0) {
    throw dpdk_failure(driver_.about(
        fmt::format("cannot {}: {}. {}", step, error_text(result), driver_.remedy())));
  }
}

void Port::start(rte_mempool* pool) {
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(device_, &info), "read the device's abilities");
  rte_ether_addr address{};
  check(rte_eth_macaddr_get(device_, &address), "read the device's MAC");
  net::MacAddress own;
  std::memcpy(own.bytes.data(), address.addr_bytes, own.bytes.size());
  mac_ = driver_.mac(own);

  configure(info);
  set_up_queues(info, pool);
  if (const int result = rte_eth_dev_start(device_); !driver_.traits().reconnects) {
    check(result, "start the device");
  }
  started_ = true;
  if (!driver_.traits().software) {
    set_up_filters(mac_ == own);
  }
  driver_.after_start(device_);
  check_carrier();
  link_up = carrier.load();
}

void Port::configure(const rte_eth_dev_info& info) {
  const Driver::Traits& traits = driver_.traits();
  const std::uint16_t mtu = driver_.request().mtu;
  rte_eth_conf settings{};
  rx_queues_ = std::min(traits.rx_queues, info.max_rx_queues);
  tx_queues_ = traits.software ? rx_queues_ : 1;
  if (!traits.software) {
    if (mtu > info.max_mtu) {
      throw dpdk_failure(
          driver_.about(fmt::format("the device's largest MTU is {}. Lower the port's `mtu`.",
                                    info.max_mtu - driver_.request().inline_room)));
    }
    settings.rxmode.mtu = std::max<std::uint16_t>(mtu, std::min<int>(RTE_ETHER_MTU, info.max_mtu));
    settings.rxmode.offloads = info.rx_offload_capa & RTE_ETH_RX_OFFLOAD_IPV4_CKSUM;
    // Every frame is one mbuf of one pool, with no other reference.
    if (driver_.request().plain_mbufs) {
      settings.txmode.offloads = info.tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    }
    const std::uint64_t hashed =
        info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
    if (traits.pci && hashed == 0) {
      rx_queues_ = 1;
    }
    if (rx_queues_ > 1 && hashed != 0) {
      // Without a key the driver uses its own, whatever size that has.
      settings.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
      settings.rx_adv_conf.rss_conf.rss_hf = hashed;
    }
  }
  check(rte_eth_dev_configure(device_, rx_queues_, tx_queues_, &settings), "configure the device");
  // Some drivers act on the MTU only here; others say that they have none to set.
  if (!traits.software && mtu > RTE_ETHER_MTU) {
    const int result = rte_eth_dev_set_mtu(device_, mtu);
    check(result == -ENOTSUP ? 0 : result, "set the MTU");
  }
}

void Port::set_up_queues(const rte_eth_dev_info& info, rte_mempool* pool) {
  const DeviceRequest& request = driver_.request();
  std::uint16_t rx = request.rx_descriptors.value_or(driver_.traits().descriptors);
  std::uint16_t tx = request.tx_descriptors.value_or(driver_.traits().descriptors);
  check(rte_eth_dev_adjust_nb_rx_tx_desc(device_, &rx, &tx), "size the queues");
  const QueueSizes usable = usable_queue_sizes(info.driver_name, {rx, tx});
  rx = usable.rx;
  tx = usable.tx;
  if (request.rx_descriptors.value_or(rx) != rx || request.tx_descriptors.value_or(tx) != tx) {
    throw dpdk_failure(driver_.about(
        fmt::format("the device cannot have that many descriptors. The nearest it takes are "
                    "`rx_descriptors: {}` and `tx_descriptors: {}`.",
                    rx, tx)));
  }
  if (const std::string advice = queue_size_advice(info.driver_name, usable); !advice.empty()) {
    log(driver_.about(advice));
  }
  const auto node = static_cast<unsigned>(numa_node());
  for (std::uint16_t queue = 0; queue < rx_queues_; ++queue) {
    check(rte_eth_rx_queue_setup(device_, queue, rx, node, nullptr, pool), "set up an RX queue");
  }
  for (std::uint16_t queue = 0; queue < tx_queues_; ++queue) {
    check(rte_eth_tx_queue_setup(device_, queue, tx, node, nullptr), "set up a TX queue");
  }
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
  const std::uint64_t kept = started_ ? driver_.before_close(device_) : 0;
  rte_eth_dev_stop(device_);
  rte_eth_dev_close(device_);
  return kept;
}

bool Port::check_carrier() {
  const std::lock_guard lock(control_);
  const bool present = driver_.carrier(device_);
  return carrier.exchange(present) != present;
}

Rate Port::speed() const {
  const std::lock_guard lock(control_);
  rte_eth_link link{};
  if (!driver_.traits().pci || rte_eth_link_get_nowait(device_, &link) != 0 ||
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

DeviceLosses Port::losses() const {
  const std::lock_guard lock(control_);
  rte_eth_stats stats{};
  if (!open_ || rte_eth_stats_get(device_, &stats) != 0) {
    return {};
  }
  return {stats.imissed + driver_.kernel_drops(), stats.ierrors, stats.oerrors};
}

int Port::numa_node() const {
  return driver_.traits().pci ? rte_eth_dev_socket_id(device_) : SOCKET_ID_ANY;
}

}  // namespace fairway::dataplane
