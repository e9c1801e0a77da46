#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "config/model.hpp"

namespace fairway::dataplane {

/// Outside the hugepages.
Bytes available_memory();

/// DPDK's environment. A process can have one, once.
class Eal {
 public:
  struct Needs {
    Bytes memory;
    /// PCI devices with their arguments. Other devices are added later, one at a time.
    std::vector<std::string> pci_devices;
    /// Whether a device or another process maps the heap, which must then stay as DPDK made it.
    bool shares_heap = false;
  };

  /// The most that the heap can have, of the kind of memory in which `needed` would be put.
  static Bytes room(const config::Eal& settings, Bytes needed);

  Eal(const config::Eal& settings, const Needs& needs);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  /// Such as "240 MiB of hugepages".
  [[nodiscard]] const std::string& description() const { return description_; }

 private:
  std::string description_;
};

}  // namespace fairway::dataplane
