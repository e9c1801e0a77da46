// Arrivals, time and changes of the tree, against the rules that every discipline must keep.

#include "fuzz/fuzz.hpp"
#include "sched/churn.hpp"

FAIRWAY_FUZZER(input) {
  const std::string_view script = input.text();
  fairway::sched::testing::churn(
      {reinterpret_cast<const std::uint8_t*>(script.data()), script.size()});
}
