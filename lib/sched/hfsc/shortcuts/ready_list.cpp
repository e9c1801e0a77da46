#include "sched/hfsc/shortcuts/ready_list.hpp"

#include <bit>

#include "sched/hfsc/spare_capacity.hpp"
#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

ReadyList::ReadyList(const EgressSpec& egress)
    : leaves_(std::bit_ceil(egress.classes.size() + 1)),
      mask_(leaves_.size() - 1),
      // Less what rounding this and a packet's time can add.
      frame_time_(egress.full_frame_time() - Time(1)),
      longest_(most_unsorted(egress).count),
      link_(egress.rate) {
  const std::uint64_t spare = spare_of(egress).rate.bits_per_second;
  spare_ = static_cast<std::int64_t>((spare << kSpareBits) / egress.rate.bits_per_second);
}

}  // namespace fairway::sched::hfsc
