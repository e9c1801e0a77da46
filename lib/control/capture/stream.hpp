#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "control/capture/pcapng.hpp"

namespace fairway::control {

/// Writes one capture to a socket as pcapng. A client that does not keep up misses frames, and one
/// that closes the socket or writes to it ends the capture.
class CaptureStream {
 public:
  struct Plan {
    std::string interface;
    std::string description;
    std::uint32_t snap_length = UINT16_MAX;
    std::uint64_t count = UINT64_MAX;
    /// Zero for no bound.
    Time duration{};
    /// Whether a reload has removed the class.
    std::function<bool()> is_gone;
  };

  CaptureStream(std::unique_ptr<dataplane::Capture> capture, Plan plan);

  /// Returns when all is written, or the client has gone. `socket` does not block.
  void run(int socket, const std::stop_token& stop);

 private:
  void end(const char* reason);
  void encode();
  /// Returns false if the client has gone.
  bool exchange(int socket);

  std::unique_ptr<dataplane::Capture> capture_;
  Plan plan_;
  Time start_;
  Time end_ = kNever;
  pcapng::Summary summary_;
  std::string output_;
  bool summarised_ = false;
  /// A client may close its own direction and still read.
  bool client_may_write_ = true;
};

}  // namespace fairway::control
