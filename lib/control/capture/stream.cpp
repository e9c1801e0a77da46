#include "control/capture/stream.hpp"

#include <poll.h>
#include <pthread.h>
#include <sys/socket.h>

namespace fairway::control {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kBatch = 128 * 1024;
/// Well within the time that a feed takes to fill.
constexpr int kPollMilliseconds = 4;
/// How long a router that stops waits for a client to take the rest.
constexpr Time kFarewell = 300ms;

}  // namespace

CaptureStream::CaptureStream(std::unique_ptr<dataplane::Capture> capture, Plan plan)
    : capture_(std::move(capture)), plan_(std::move(plan)), start_(capture_->time()) {
  pcapng::add_header(output_, plan_.interface, plan_.description, plan_.snap_length);
}

void CaptureStream::run(int socket, const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "fairway-capture");
  // When it wakes on a CPU that it shares with packets, it does not push them aside.
  const sched_param no_priority{};
  pthread_setschedparam(pthread_self(), SCHED_BATCH, &no_priority);
  Time give_up = kNever;
  while (exchange(socket) && !(summarised_ && output_.empty()) && capture_->time() < give_up) {
    if (stop.stop_requested()) {
      end("the router stopped");
      give_up = std::min(give_up, capture_->time() + kFarewell);
    } else if (plan_.duration > Time{} && capture_->time() >= start_ + plan_.duration) {
      end("the time was up");
    } else if (plan_.is_gone()) {
      end("the class was removed");
    }
    encode();
  }
}

void CaptureStream::end(const char* reason) {
  if (end_ == kNever) {
    capture_->stop();
    end_ = capture_->time();
    summary_.reason = reason;
  }
}

void CaptureStream::encode() {
  while (output_.size() < kBatch && !summarised_) {
    const bool counted = summary_.frames == plan_.count;
    if (counted) {
      end("the count was reached");
    } else if (const std::optional<dataplane::Capture::Frame> frame = capture_->next()) {
      pcapng::add_frame(output_, *frame);
      ++summary_.frames;
      summary_.missed += frame->missed_before;
      continue;
    }
    if (end_ == kNever) {
      return;
    }
    // What passed after the last frame that was asked for is not missed.
    summary_.missed = counted ? summary_.missed : capture_->missed();
    pcapng::add_summary(output_, summary_, start_, end_);
    summarised_ = true;
  }
}

bool CaptureStream::exchange(int socket) {
  const bool full = output_.size() >= kBatch;
  if (!output_.empty()) {
    const ssize_t sent = send(socket, output_.data(), output_.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    output_.erase(0, std::max<ssize_t>(sent, 0));
  }
  const bool more = full || summarised_ || !output_.empty();
  pollfd event{socket, static_cast<short>((client_may_write_ ? POLLIN : 0) | (more ? POLLOUT : 0)),
               0};
  poll(&event, 1, kPollMilliseconds);
  if ((event.revents & POLLIN) != 0) {
    client_may_write_ = false;
    if (char byte = 0; recv(socket, &byte, 1, MSG_DONTWAIT) > 0) {
      end("the client asked to stop");
    }
  }
  return (event.revents & (POLLHUP | POLLERR)) == 0;
}

}  // namespace fairway::control
