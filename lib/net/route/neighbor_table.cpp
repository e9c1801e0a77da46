#include "net/route/neighbor_table.hpp"

#include <rte_malloc.h>

#include <array>
#include <cstring>
#include <random>
#include <stdexcept>

#include "net/route/fib.hpp"

namespace fairway::net {

NeighborTable::NeighborTable(std::size_t capacity, std::size_t readers)
    : slots_(nullptr, rte_hash_free), readers_(nullptr, rte_free), words_(capacity) {
  const std::string name = unique_table_name();
  rte_hash_parameters settings{};
  settings.name = name.c_str();
  settings.entries = capacity;
  settings.key_len = sizeof(NeighborKey);
  settings.hash_func_init_val = std::random_device()();
  settings.socket_id = SOCKET_ID_ANY;
  settings.extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF;
  slots_.reset(rte_hash_create(&settings));
  readers_.reset(static_cast<rte_rcu_qsbr*>(
      rte_zmalloc(nullptr, rte_rcu_qsbr_get_memsize(readers), RTE_CACHE_LINE_SIZE)));
  if (!slots_ || !readers_) {
    throw std::runtime_error("there is no room for the neighbour table. Raise 'eal: {memory}'.");
  }
  rte_rcu_qsbr_init(readers_.get(), readers);
  for (unsigned reader = 0; reader < readers; ++reader) {
    rte_rcu_qsbr_thread_register(readers_.get(), reader);
    rte_rcu_qsbr_thread_online(readers_.get(), reader);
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
  while (!retired_.empty() &&
         rte_rcu_qsbr_check(readers_.get(), retired_.front().grace_period, false) == 1) {
    rte_hash_free_key_with_position(slots_.get(), retired_.front().slot);
    retired_.pop_front();
  }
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
  retired_.push_back({slot, rte_rcu_qsbr_start(readers_.get())});
}

}  // namespace fairway::net
