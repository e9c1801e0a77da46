#include "net/slow_path/neighbors.hpp"

#include <utility>

namespace fairway::net {
namespace {

using namespace std::chrono_literals;

// RFC 4861, section 10.
constexpr Time kReachableTime = 30s;
constexpr Time kRetransmitTime = 1s;
constexpr std::uint8_t kMostQuestions = 3;

/// In place of `kReachableTime`, for a gateway that another could stand in for.
constexpr Time kWatchedTime = 1s;
constexpr Time kUnusedLifetime = 120s;
/// A sweep of absent hosts can take only so much: never the room that gateways need, nor the table.
constexpr std::size_t kMostIncomplete = 1024;
constexpr std::size_t kMostHeldForHosts = Neighbors::kMostHeld / 2;
constexpr std::size_t kMostHeldForOne = 128;
/// Beyond both limits, for senders that wait for few neighbours, so that a sweep shuts nobody out.
constexpr std::size_t kRoomForModest = 256;
constexpr std::size_t kModest = 16;
/// Stations that only asked leave the rest of the table to those that packets need.
constexpr std::size_t kMostUnneeded = Neighbors::kMostLearnt / 4 * 3;

}  // namespace

std::optional<NeighborTable::Slot> Neighbors::pin(const NeighborKey& key) {
  // Counted first, so that learnt neighbours at their limit do not keep it out.
  ++pinned_;
  Entry* const entry = find_or_add(key);
  pinned_ -= entry == nullptr || entry->pins++ != 0 ? 1 : 0;
  return entry != nullptr ? std::optional(entry->slot) : std::nullopt;
}

void Neighbors::unpin(const NeighborKey& key) {
  pinned_ -= --entries_.at(key).pins == 0 ? 1 : 0;
}

void Neighbors::fix(const NeighborKey& key, MacAddress mac) {
  Entry& entry = entries_.at(key);
  enter(entry, State::permanent, kNever);
  learn(key, entry, mac);
}

void Neighbors::unfix(const NeighborKey& key, Time now) {
  enter(entries_.at(key), State::stale, now + kUnusedLifetime);
}

bool Neighbors::resolve(const NeighborKey& key, Time now) {
  Entry& entry = entries_.at(key);
  if (entry.state == State::unresolved && incomplete_ < kMostIncomplete / 4) {
    ask(key, entry, State::incomplete, now);
  }
  return entry.mac.has_value();
}

void Neighbors::watch(const NeighborKey& key) {
  Entry& entry = entries_.at(key);
  ++entry.watchers;
  publish(key, entry);
}

void Neighbors::set_links_down(std::uint64_t ports) {
  if (std::exchange(links_down_, ports) == ports) {
    return;
  }
  for (const auto& [key, entry] : entries_) {
    if (entry.watchers != 0) {
      publish(key, entry);
    }
  }
}

void Neighbors::publish(const NeighborKey& key, const Entry& entry) {
  table_.set(entry.slot, entry.mac, entry.silent || (links_down_ >> key.port & 1) != 0);
}

void Neighbors::learn(const NeighborKey& key, Entry& entry, MacAddress mac) {
  entry.mac = mac;
  entry.silent = false;
  for (const Punt& packet : take_held(key, entry)) {
    actions_.deliver(packet, mac);
  }
  publish(key, entry);
}

Neighbors::Entry* Neighbors::find_or_add(const NeighborKey& key) {
  if (const auto found = entries_.find(key); found != entries_.end()) {
    return &found->second;
  }
  const auto slot = entries_.size() < pinned_ + kMostLearnt ? table_.add(key) : std::nullopt;
  return slot ? &entries_.emplace(key, Entry{*slot}).first->second : nullptr;
}

void Neighbors::send(const NeighborKey& key, const Punt& packet, Time now) {
  const IpAddress sender = load_address(packet.origin.key.family, packet.origin.key.source.data());
  const auto waiting = incomplete_for_.find(sender);
  const std::size_t room =
      waiting == incomplete_for_.end() || waiting->second < kModest ? kRoomForModest : 0;
  Entry* const entry =
      incomplete_ < kMostIncomplete + room || entries_.contains(key) ? find_or_add(key) : nullptr;
  if (entry != nullptr && entry->mac) {
    table_.use(entry->slot);
    return actions_.deliver(packet, *entry->mac);
  }
  if (entry != nullptr && entry->state == State::unresolved) {
    ask(key, *entry, State::incomplete, now);
    entry->wanted_by = sender;
    ++incomplete_for_[sender];
  }
  if (entry == nullptr || entry->held.size() >= kMostHeldForOne ||
      held_ >= (entry->pins != 0 ? kMostHeld : kMostHeldForHosts + room)) {
    return actions_.give_up(packet, DropReason::neighbor_hold_full);
  }
  entry->held.push_back(packet);
  ++held_;
  held_by_port_[key.port].add();
}

// Sections 7.2.3 and 7.2.5.
void Neighbors::hear(const NeighborKey& key, const Discovery& message, bool may_add, Time now) {
  const bool has_room = entries_.size() < pinned_ + kMostUnneeded;
  Entry* const entry =
      (may_add && message.mac && has_room) || entries_.contains(key) ? find_or_add(key) : nullptr;
  if (entry == nullptr || entry->state == State::permanent || (!entry->mac && !message.mac)) {
    return;
  }
  const bool changed = message.mac && message.mac != entry->mac;
  if (changed && entry->mac && !message.overrides) {
    if (entry->state == State::reachable) {
      enter(*entry, State::stale, now + kUnusedLifetime);
    }
    return;
  }
  if (message.solicited) {
    enter(*entry, State::reachable, now + (entry->watchers != 0 ? kWatchedTime : kReachableTime));
  } else if (changed) {
    enter(*entry, State::stale, now + kUnusedLifetime);
  }
  if (changed) {
    learn(key, *entry, *message.mac);
  }
}

void Neighbors::age(Time now) {
  // Giving up sends errors, which may add entries; a map's iterators stay valid through that.
  for (auto entry = entries_.begin(); entry != entries_.end();) {
    if (age(entry->first, entry->second, now)) {
      ++entry;
    } else {
      table_.remove(entry->first);
      entry = entries_.erase(entry);
    }
  }
}

bool Neighbors::age(const NeighborKey& key, Entry& entry, Time now) {
  if (entry.state == State::stale && table_.take_used(entry.slot)) {
    ask(key, entry, State::probe, now);
  }
  if (now < entry.until) {
    return true;
  }
  if (entry.state == State::reachable) {
    enter(entry, State::stale, now + kUnusedLifetime);
    return true;
  }
  // No packet asks for a dead gateway while the others stand in.
  if (entry.watchers != 0 && entry.silent && entry.state == State::unresolved) {
    resolve(key, now);
    return true;
  }
  const bool asking = entry.state == State::incomplete || entry.state == State::probe;
  if (asking && entry.questions < kMostQuestions) {
    ask(key, entry, entry.state, now);
    return true;
  }
  if (asking) {
    entry.mac = std::nullopt;
    entry.silent = true;
    publish(key, entry);
    enter(entry, State::unresolved, {});
    for (const Punt& packet : take_held(key, entry)) {
      actions_.give_up(packet, DropReason::neighbor_unresolved);
    }
  }
  // An error about a held packet may itself be waiting for this neighbour.
  return entry.pins != 0 || entry.state == State::incomplete;
}

void Neighbors::enter(Entry& entry, State state, Time until) {
  incomplete_ += (state == State::incomplete ? 1 : 0) - (entry.state == State::incomplete ? 1 : 0);
  if (state != State::incomplete && entry.wanted_by) {
    if (--incomplete_for_[*entry.wanted_by] == 0) {
      incomplete_for_.erase(*entry.wanted_by);
    }
    entry.wanted_by.reset();
  }
  entry.questions = entry.state == state ? entry.questions : 0;
  entry.state = state;
  entry.until = until;
  table_.take_used(entry.slot);
}

// Only the first question goes to the known MAC, so that a neighbour with a new one is soon found.
void Neighbors::ask(const NeighborKey& key, Entry& entry, State state, Time now) {
  enter(entry, state, now + kRetransmitTime);
  actions_.ask(key, entry.questions++ == 0 ? entry.mac : std::nullopt);
}

void Neighbors::doubt(PortId port, Time now) {
  for (auto& [key, entry] : entries_) {
    if (key.port == port && entry.state == State::reachable) {
      enter(entry, State::stale, now + kUnusedLifetime);
    }
  }
}

std::vector<Punt> Neighbors::take_held(const NeighborKey& key, Entry& entry) {
  held_ -= entry.held.size();
  held_by_port_[key.port].subtract(entry.held.size());
  return std::exchange(entry.held, {});
}

void Neighbors::purge() {
  for (auto& [key, entry] : entries_) {
    for (const Punt& packet : take_held(key, entry)) {
      actions_.give_up(packet, DropReason::queue_purged);
    }
  }
}

std::vector<NeighborRow> Neighbors::rows() const {
  constexpr std::array kNames{"unresolved", "incomplete", "reachable", "stale", "probe", "static"};
  std::vector<NeighborRow> rows;
  rows.reserve(entries_.size());
  for (const auto& [key, entry] : entries_) {
    rows.push_back({key.port, key.address, entry.mac, kNames[static_cast<std::size_t>(entry.state)],
                    key.vlan});
  }
  return rows;
}

}  // namespace fairway::net
