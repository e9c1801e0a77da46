#pragma once

#include <optional>
#include <string>

namespace fairway::dataplane {

/// Makes the calling thread one that handles packets, for as long as this lives: it gets an mbuf
/// cache, exact timers, and the CPU soon after it wakes.
class PacketThread {
 public:
  PacketThread(const std::string& name, std::optional<unsigned> cpu);
  PacketThread(const PacketThread&) = delete;
  PacketThread& operator=(const PacketThread&) = delete;
  ~PacketThread();
};

}  // namespace fairway::dataplane
