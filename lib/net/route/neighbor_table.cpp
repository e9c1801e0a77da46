#include "net/route/neighbor_table.hpp"

#include <fmt/core.h>

#include <array>
#include <cstring>
#include <random>
#include <stdexcept>

namespace fairway::net {

NeighborTable::NeighborTable(std::size_t capacity, Readers& readers)
    : slots_(nullptr, rte_hash_free), words_(capacity), retired_(readers) {
  // DPDK wants a name for each table, and no two alike.
  static std::atomic<unsigned> made;
  const std::string name = fmt::format("fw{}", made++);
  rte_hash_parameters settings{};
  settings.name = name.c_str();
  settings.entries = capacity;
  settings.key_len = sizeof(NeighborKey);
  settings.hash_func_init_val = std::random_device()();
  settings.socket_id = SOCKET_ID_ANY;
  settings.extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF;
  slots_.reset(rte_hash_create(&settings));
  if (!slots_) {
    throw std::runtime_error("there is no room for the neighbour table. Raise 'eal: {memory}'.");
  }
}

void NeighborTable::find(std::span<const NeighborKey> keys, Slot* slots) const noexcept {
  std::array<const void*, kBurst> pointers;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    pointers[index] = &keys[index];
  }
  rte_hash_lookup_bulk(slots_.get(), pointers.data(), keys.size(), slots);
}

std::optional<NeighborTable::Slot> NeighborTable::add(const NeighborKey& key) {
  retired_.reclaim([this](Slot slot) { rte_hash_free_key_with_position(slots_.get(), slot); });
  const Slot slot = rte_hash_add_key(slots_.get(), &key);
  return slot < 0 ? std::nullopt : std::optional(slot);
}

void NeighborTable::set(Slot slot, std::optional<MacAddress> mac, bool dead) {
  Word word = (mac ? kResolved : 0) | (dead ? kDead : 0);
  if (mac) {
    std::memcpy(&word, mac->bytes.data(), mac->bytes.size());
  }
  words_[slot].store(word, std::memory_order_relaxed);
}

void NeighborTable::remove(const NeighborKey& key) {
  const Slot slot = rte_hash_del_key(slots_.get(), &key);
  set(slot, std::nullopt);
  retired_.add(slot);
}

}  // namespace fairway::net
