#include <fmt/core.h>
#include <rte_dev.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <unistd.h>

#include <filesystem>

#include "dataplane/drivers/driver.hpp"

namespace fairway::dataplane {
namespace {

class Pci final : public Driver {
 public:
  explicit Pci(DeviceRequest request) : Driver(std::move(request)) {
    traits_.pci = true;
    const auto folder = std::filesystem::path("/sys/bus/pci/devices") / traits_.name;
    std::error_code none;
    if (!std::filesystem::exists(folder, none)) {
      fail(
          "this machine has no PCI device at that address. `dpdk-devbind.py --status` lists the "
          "network devices: name one of them.");
    }
    const std::string driver = std::filesystem::read_symlink(folder / "driver", none).filename();
    // Mellanox's and Microsoft's devices stay with their kernel drivers.
    if (driver != "vfio-pci" && driver != "uio_pci_generic" && driver != "igb_uio" &&
        !driver.starts_with("mlx") && driver != "mana") {
      fail(
          fmt::format("the device is bound to {}, so DPDK cannot use it. Run `modprobe vfio-pci` "
                      "and `dpdk-devbind.py --bind=vfio-pci {}`.",
                      driver.empty() ? "no driver" : driver, traits_.name));
    }
    const std::string group =
        std::filesystem::read_symlink(folder / "iommu_group", none).filename();
    if (driver == "vfio-pci" && access(("/dev/vfio/" + group).c_str(), R_OK | W_OK) != 0 &&
        errno == EACCES) {
      fail(
          fmt::format("this process may not open /dev/vfio/{}. Run it as root (sudo), or give "
                      "its user that file.",
                      group));
    }
  }

  /// DPDK probed it at its start, when it chose how devices address memory.
  std::uint16_t attach() override {
    for (std::uint16_t device = 0; device < RTE_MAX_ETHPORTS; ++device) {
      rte_eth_dev_info info{};
      if (rte_eth_dev_is_valid_port(device) != 0 && rte_eth_dev_info_get(device, &info) == 0 &&
          traits_.name == rte_dev_name(info.device)) {
        return device;
      }
    }
    fail("DPDK cannot open the device. " + remedy());
  }

  [[nodiscard]] std::string remedy() const override {
    return rte_eal_has_hugepages() == 0
               ? "Too few hugepages are free, and without them it needs an IOMMU. Set `eal: "
                 "{hugepages: true}` to be told how many to reserve."
               : "Run as root, and check that its driver's package (librte-net-NAME) is installed, "
                 "that the IOMMU is on, and that every device of its IOMMU group is bound to "
                 "vfio-pci.";
  }
};

}  // namespace

std::unique_ptr<Driver> make_pci(DeviceRequest request) {
  return std::make_unique<Pci>(std::move(request));
}

}  // namespace fairway::dataplane
