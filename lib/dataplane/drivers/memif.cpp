#include <fmt/core.h>

#include <bit>
#include <filesystem>

#include "dataplane/drivers/driver.hpp"
#include "dataplane/runtime/pool.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::dataplane {
namespace {

class Memif final : public Driver {
 public:
  explicit Memif(DeviceRequest request) : Driver(std::move(request)) {
    make_software("net_memif", 1024);
    default_argument("socket", std::filesystem::absolute(request_.device.name));
    // An abstract socket does not reach across network namespaces.
    default_argument("socket-abstract", "no");
    default_argument("rsize", std::to_string(std::countr_zero(traits_.descriptors)));
    // The driver garbles its ring once a frame has spanned two buffers.
    default_argument("bsize", std::to_string(std::bit_ceil(frame_room(request_.mtu))));
    if (argument("zero-copy") == "yes") {
      traits_.shares_heap = true;
      traits_.mbufs = 2 * std::uint64_t{traits_.descriptors};
    }
  }

  /// The first of the two ends to start is the server.
  std::uint16_t attach() override {
    if (!argument("role") || argument("role") == "server") {
      const bool second = has_listener(argument("socket").value_or(""));
      default_argument("role", second ? "client" : "server");
    }
    traits_.reconnects = argument("role") != "server";
    return Driver::attach();
  }

  [[nodiscard]] std::string remedy() const override {
    return "Check that the socket's folder exists and is writable, and that the other end is not "
           "a server too.";
  }
};

}  // namespace

std::unique_ptr<Driver> make_memif(DeviceRequest request) {
  return std::make_unique<Memif>(std::move(request));
}

}  // namespace fairway::dataplane
