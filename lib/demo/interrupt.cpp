#include "demo/interrupt.hpp"

#include <csignal>
#include <cstdlib>
#include <iostream>

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

struct Interrupted {
  int signal;
};

sigset_t ending_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGPIPE}) {
    sigaddset(&signals, signal);
  }
  struct sigaction hangup {};
  sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) {  // as under nohup
    sigaddset(&signals, SIGHUP);
  }
  return signals;
}

}  // namespace

void run_interruptibly(const std::function<void()>& work) {
  const sigset_t signals = ending_signals();
  sigprocmask(SIG_BLOCK, &signals, nullptr);
  try {
    work();
  } catch (const Interrupted& interrupted) {
    if (interrupted.signal != SIGPIPE) {
      std::cerr << "\nInterrupted. The lab has been removed.\n";
    }
    // A shell stops a script only if its command died of the signal.
    std::signal(interrupted.signal, SIG_DFL);
    std::raise(interrupted.signal);
    sigprocmask(SIG_UNBLOCK, &signals, nullptr);
    std::_Exit(EXIT_FAILURE);  // a container's first process survives its own signals
  }
}

void pause(Time span) {
  const sigset_t signals = ending_signals();
  const timespec timeout{span / 1s, (span % 1s).count()};
  if (const int signal = sigtimedwait(&signals, nullptr, &timeout); signal > 0) {
    throw Interrupted{signal};
  }
}

bool wait_until(const std::function<bool()>& done, Time patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!done()) {
    if (std::chrono::steady_clock::now() > deadline) {
      return false;
    }
    pause(2ms);
  }
  return true;
}

}  // namespace fairway::demo
