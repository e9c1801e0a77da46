#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "core/label.hpp"
#include "net/packet/parse.hpp"

namespace fairway::sim {

/// A sender that is told, at once, what has become of each packet.
class WatchingSender {
 public:
  virtual ~WatchingSender() = default;
  virtual void ended(std::uint64_t tag, bool delivered, Time now) = 0;
};

/// What a source decides of a packet.
struct Frame {
  std::uint16_t length = 0;
  /// Absent where the whole flow is one flow to `fq_codel`.
  std::optional<std::uint32_t> flow_hash{};
  bool ecn_capable = false;
  /// The headers of a captured IP packet, or of a flow with an address.
  std::optional<net::FlowKey> key{};
  WatchingSender* watcher = nullptr;
  std::uint64_t tag = 0;
};

class WaitingSender;

/// A packet on its way through the network: what `Packet::handle` points to.
struct PacketRecord {
  Frame frame;
  /// A place in the scenario's flows, and one in that flow's path.
  std::uint32_t flow = 0;
  std::uint32_t hop = 0;
  /// When it reached its first link.
  Time sent{};
  /// Whether any queue has marked it with ECN.
  bool marked = false;

  /// What its last link wrote on it.
  struct Label {
    Regime regime = Regime::none;
    std::uint8_t mark = 0;
    std::uint16_t value = 0;
    std::uint32_t round = 0;
    RoundTracker* rounds = nullptr;
  } label{};

  // At its present link.
  std::uint32_t link = 0;
  ClassId leaf = 0;
  Time arrival{};
  std::uint64_t trace_row = 0;
  /// Who offered it, if that sender waits for it to leave.
  WaitingSender* feeder = nullptr;
};

/// Holds as many parcels as were ever on their way at once.
class PacketRecordPool {
 public:
  PacketRecord& take(const PacketRecord& contents) {
    if (free_.empty()) {
      return all_.emplace_back(contents);
    }
    PacketRecord& record = *free_.back();
    free_.pop_back();
    return record = contents;
  }
  void give_back(PacketRecord& record) { free_.push_back(&record); }

  [[nodiscard]] bool idle() const { return free_.size() == all_.size(); }

 private:
  std::deque<PacketRecord> all_;
  std::vector<PacketRecord*> free_;
};

}  // namespace fairway::sim
