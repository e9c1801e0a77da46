#pragma once

#include <rte_rcu_qsbr.h>

#include <cstdint>
#include <deque>
#include <memory>

namespace fairway::net {

/// The threads that read the shared tables without locks.
class Readers {
 public:
  explicit Readers(unsigned count);

  /// Says that the reader holds nothing from those tables.
  void quiesce(unsigned reader) noexcept { rte_rcu_qsbr_quiescent(state_.get(), reader); }

  /// For a reader that sleeps for long, and must hold nothing up meanwhile.
  void set_awake(unsigned reader, bool awake) noexcept {
    if (awake) {
      rte_rcu_qsbr_thread_online(state_.get(), reader);
    } else {
      rte_rcu_qsbr_thread_offline(state_.get(), reader);
    }
  }

  std::uint64_t start_grace_period() { return rte_rcu_qsbr_start(state_.get()); }
  [[nodiscard]] bool have_passed(std::uint64_t grace_period) const {
    return rte_rcu_qsbr_check(state_.get(), grace_period, false) == 1;
  }

 private:
  std::unique_ptr<rte_rcu_qsbr, void (*)(void*)> state_;
};

/// What a writer has taken out of a table, while a reader may still hold it.
template <typename Item>
class Retired {
 public:
  explicit Retired(Readers& readers) : readers_(readers) {}

  void add(Item item) { items_.emplace_back(std::move(item), readers_.start_grace_period()); }

  /// Hands over each item that no reader holds any more.
  template <typename Free>
  void reclaim(const Free& free) {
    for (; !items_.empty() && readers_.have_passed(items_.front().second); items_.pop_front()) {
      free(items_.front().first);
    }
  }

 private:
  Readers& readers_;
  std::deque<std::pair<Item, std::uint64_t>> items_;
};

}  // namespace fairway::net
