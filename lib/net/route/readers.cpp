#include "net/route/readers.hpp"

#include <rte_malloc.h>

#include <stdexcept>

namespace fairway::net {

Readers::Readers(unsigned count)
    : state_(static_cast<rte_rcu_qsbr*>(
                 rte_zmalloc(nullptr, rte_rcu_qsbr_get_memsize(count), RTE_CACHE_LINE_SIZE)),
             rte_free) {
  if (!state_) {
    throw std::runtime_error("there is no room for the router's tables. Raise 'eal: {memory}'.");
  }
  rte_rcu_qsbr_init(state_.get(), count);
  for (unsigned reader = 0; reader < count; ++reader) {
    rte_rcu_qsbr_thread_register(state_.get(), reader);
    rte_rcu_qsbr_thread_online(state_.get(), reader);
  }
}

}  // namespace fairway::net
