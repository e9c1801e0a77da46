#include "sched/hfsc/shortcuts/ready_list.hpp"

#include <bit>

#include "sched/timing.hpp"

namespace fairway::sched::hfsc {

ReadyList::ReadyList(ClassId ids) : leaves_(std::bit_ceil(ids + 1)), mask_(leaves_.size() - 1) {}

void ReadyList::retune(const EgressSpec& link, const LinkLoad& load) noexcept {
  const std::uint64_t spare = load.always_spare(link.rate).bits_per_second;
  spare_ = static_cast<std::int64_t>((spare << kSpareBits) / link.rate.bits_per_second);
  // Less what rounding this and a packet's time can add.
  frame_time_ = link.full_frame_time() - Time(1);
  longest_ = most_unsorted(link).count;
  link_ = RateClock(link.rate);
}

}  // namespace fairway::sched::hfsc
