#include "sim/engine/event_queue.hpp"

#include <gtest/gtest.h>

#include "core/error.hpp"

namespace fairway::sim {
namespace {

class Yearly final : public Actor {
 public:
  explicit Yearly(EventQueue& events) : Actor(events, Phase::service) { wake_at(kStep); }

  int wakes = 0;

 private:
  static constexpr Time kStep = std::chrono::years(1);

  void wake(Time now) override {
    ++wakes;
    wake_at(now + kStep);
  }
};

TEST(EventQueue, ARunIsRefusedBeforeTimeWraps) {
  EventQueue events;
  Yearly actor(events);
  const auto run = [&] {
    for (int year = 0; year < 291; ++year) {
      events.step();
    }
  };
  EXPECT_THROW(run(), InputError);
  EXPECT_EQ(actor.wakes, 200);
}

}  // namespace
}  // namespace fairway::sim
