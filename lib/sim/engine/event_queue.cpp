#include "sim/engine/event_queue.hpp"

#include "core/error.hpp"

namespace fairway::sim {

Actor::Actor(EventQueue& events, Phase phase) : events_(events), place_(events.heap_.size()) {
  events.heap_.push_back({kNever, static_cast<std::uint64_t>(phase) << 32 | place_, this});
  events.move(place_, kNever);
}

void Actor::wake_at(Time time) {
  events_.unset_ = events_.unset_ == this ? nullptr : events_.unset_;
  if (events_.heap_[place_].time != time) {
    events_.move(place_, time);
  }
}

void EventQueue::step() {
  if (heap_.front().time > kLatest) {
    throw InputError(
        "the queues have not emptied after the limit of 200 simulated years. Lower their `limit`, "
        "or "
        "raise the link's `rate`.");
  }
  unset_ = heap_.front().actor;
  unset_->wake(heap_.front().time);
  if (unset_ != nullptr) {
    unset_->wake_at(kNever);
  }
}

void EventQueue::move(std::size_t place, Time time) {
  Entry entry = heap_[place];
  entry.time = time;
  for (; place != 0 && entry < heap_[(place - 1) / 2]; place = (place - 1) / 2) {
    put(place, heap_[(place - 1) / 2]);
  }
  for (std::size_t child = 2 * place + 1; child < heap_.size(); child = 2 * place + 1) {
    child += child + 1 < heap_.size() && heap_[child + 1] < heap_[child] ? 1 : 0;
    if (entry < heap_[child]) {
      break;
    }
    put(place, heap_[child]);
    place = child;
  }
  put(place, entry);
}

void EventQueue::put(std::size_t place, const Entry& entry) {
  heap_[place] = entry;
  entry.actor->place_ = place;
}

}  // namespace fairway::sim
