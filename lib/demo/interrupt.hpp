#pragma once

#include <functional>

#include "core/units.hpp"

namespace fairway::demo {

/// Runs `work`. Ctrl-C and its kin unwind it from within `pause`, so that everything is cleaned up,
/// and then end the process as the signal would have.
void run_interruptibly(const std::function<void()>& work);

void pause(Time span);

/// Pauses until `done`, and returns false if that takes longer than `patience`.
bool wait_until(const std::function<bool()>& done, Time patience);

}  // namespace fairway::demo
