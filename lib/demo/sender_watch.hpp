#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "demo/lab.hpp"
#include "demo/verdict.hpp"
#include "sched/spec.hpp"

struct pcap;

namespace fairway::demo {

/// Notes when a host sends each frame of one DSCP, by the kernel's clock and not the router's.
class SenderWatch {
 public:
  SenderWatch(const Node& host, const std::string& interface, std::uint8_t dscp);

  /// The first 50,000 at least.
  std::vector<Frame> finish(sched::Overhead overhead);

 private:
  std::unique_ptr<pcap, void (*)(pcap*)> capture_;
};

}  // namespace fairway::demo
