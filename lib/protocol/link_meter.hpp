#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

#include "core/peering_state.hpp"
#include "protocol/messages.hpp"
#include "protocol/round_meter.hpp"

namespace fairway::protocol {

/// What the protocols need to know of a link that this router sends on.
struct LinkSetup {
  struct Class {
    ClassId leaf;
    std::uint32_t code;
    Rate guarantee;
  };

  Regime regime = Regime::none;
  Rate rate;

  PeeringState* peering_state = nullptr;
  std::vector<Class> classes;
  /// Its place in `classes`: the one for a class that this link does not know.
  std::size_t default_class = 0;
  /// The least time between two updates.
  Time measuring_time{};
};

/// Works out, each interval, what a flow may send on one link. It keeps nothing for each flow.
class LinkMeter {
 public:
  explicit LinkMeter(LinkSetup setup);

  /// Goes on where `earlier` is, under the same regime. Its peering state must have stopped
  /// counting.
  void inherit(const LinkMeter& earlier);
  /// `span` is the time since the last call. Returns whether it was time for an update.
  bool update(Time span);

  [[nodiscard]] const LinkSetup& setup() const { return setup_; }
  Rate answer_probe(std::uint32_t class_code);
  void watch() { rounds_.watch(*setup_.peering_state); }
  /// By place in the set-up's classes.
  [[nodiscard]] Rate share_at(std::size_t place) const;
  [[nodiscard]] double overloaded_flows(std::size_t place) const {
    return classes_[place].overloaded;
  }
  /// The classes that had traffic in the last interval.
  [[nodiscard]] std::vector<LinkState::ClassShare> busy_shares() const;
  /// Absent while no class is held back.
  [[nodiscard]] std::optional<Rate> surplus() const { return surplus_; }
  [[nodiscard]] double total_weight() const { return rounds_.total_weight(); }

 private:
  /// Rates are in bit/s.
  struct ClassState {
    Reading overloaded_bytes, overloaded_time, other_bytes, other_time;
    /// The paper's OL and Rate.
    double overloaded = 0;
    double rate = 0;
    /// Of all its flows.
    double load = 0;
    double mean_load = 0;
    double flows = 0;
    double fastest_other = 0;
    double share = 0;
    /// Its part of the queue, in bits: what a link with the rate of its guarantee would hold.
    double excess = 0;
    double mean_overloaded = 0;
    double mean_overloaded_rate = 0;

    void count_flows(double held_back, double their_rate, double others, double seconds);
  };

  void publish() const;
  void read_loads(double seconds);
  void update_classes(double seconds);

  LinkSetup setup_;
  std::unordered_map<std::uint32_t, std::size_t> places_;
  std::vector<ClassState> classes_;
  std::optional<Rate> surplus_;
  RoundMeter rounds_;
  Time unread_{};
  /// In bits, at the last update.
  double queued_ = 0;
};

}  // namespace fairway::protocol
