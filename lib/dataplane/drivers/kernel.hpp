#pragma once

#include <linux/ethtool.h>
#include <net/if.h>

#include <initializer_list>

#include "dataplane/drivers/driver.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::dataplane {

/// A driver on one of the kernel's interfaces.
class KernelDriver : public Driver {
 public:
  using Driver::Driver;

  int set_link(std::uint16_t device, bool up) override;
  [[nodiscard]] bool carrier(std::uint16_t device) const override;

 protected:
  struct Capability {
    int number;
    const char* name;
  };

  static bool has_capability(int number);
  void require(std::initializer_list<Capability> capabilities) const;
  [[nodiscard]] bool exists() const;
  /// An interface request, with the name filled in. Returns whether it worked.
  bool control(unsigned long command, ifreq& request) const;
  bool ethtool(void* command) const;

  FileDescriptor socket_ = control_socket();

 private:
  static FileDescriptor control_socket();
};

/// A driver that takes frames from an interface that is there already, and stays afterwards.
class BorrowedInterface : public KernelDriver {
 public:
  explicit BorrowedInterface(DeviceRequest request);
  ~BorrowedInterface() override;

  std::uint16_t attach() override;
  int set_flow_control(std::uint16_t device, bool on) override;
  [[nodiscard]] std::string remedy() const override;

 private:
  void open_filters();

  /// The interface's filters stay open for as long as this socket is, however the process ends.
  FileDescriptor membership_;
  std::optional<int> mtu_to_restore_;
  std::optional<ethtool_pauseparam> pause_to_restore_;
};

}  // namespace fairway::dataplane
