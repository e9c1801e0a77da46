#include "dataplane/runtime/thread.hpp"

#include <pthread.h>
#include <rte_lcore.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/runtime/core_plan.hpp"

namespace fairway::dataplane {
namespace {

/// The kernel's `sched_attr`, which the C library does not declare.
struct SchedulingAttributes {
  std::uint32_t size = sizeof(SchedulingAttributes);
  std::uint32_t policy = SCHED_OTHER;
  std::uint64_t flags = 0;
  std::int32_t nice = 0;
  std::uint32_t priority = 0;
  std::uint64_t runtime_ns = 0;
  std::uint64_t deadline_ns = 0;
  std::uint64_t period_ns = 0;
};

}  // namespace

PacketThread::PacketThread(const std::string& name, std::optional<unsigned> cpu) {
  pthread_setname_np(pthread_self(), name.c_str());
  if (cpu) {
    run_on({*cpu});
  }
  prctl(PR_SET_TIMERSLACK, 1000UL);
  set_priority(false);
  // If DPDK has no number left for it, the thread works without a cache.
  rte_thread_register();
}

// A high weight and, since Linux 6.12, a short slice let a waking thread go first. A real-time
// policy could starve the machine, so that is left to the operator. Without the privilege the
// router still works.
void PacketThread::set_priority(bool favoured) noexcept {
  favoured_ = favoured;
  if (sched_getscheduler(0) == SCHED_OTHER) {
    const SchedulingAttributes attributes{.nice = favoured ? -20 : -5, .runtime_ns = 100'000};
    syscall(SYS_sched_setattr, 0, &attributes, 0);
  }
}

PacketThread::~PacketThread() {
  rte_thread_unregister();
}

}  // namespace fairway::dataplane
