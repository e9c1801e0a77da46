#include "control/capture/service.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "control/capture/stream.hpp"

namespace fairway::control {
namespace {

/// The first two are by `dataplane::Direction`.
constexpr std::array<std::string_view, 3> kDirections{"in", "out", "both"};

bool has_class(const RouterView& subject, const dataplane::CaptureFilter& filter) {
  const std::optional<sched::EgressSpec>& egress = subject.config.ports[filter.port].egress;
  return egress &&
         std::any_of(egress->classes.begin(), egress->classes.end(),
                     [&](const sched::ClassSpec& spec) { return spec.name == filter.class_name; });
}

dataplane::CaptureFilter read_filter(const RouterView& subject, const Request& request) {
  const std::string port = request.required_text("port");
  dataplane::CaptureFilter filter{port_named(subject, port), request.text("class"), {}};
  filter.snap_length = request.number("snaplen", 1, UINT16_MAX).value_or(filter.snap_length);
  if (const std::size_t way = request.choice("direction", kDirections).value_or(2); way < 2) {
    filter.direction = static_cast<dataplane::Direction>(way);
  }
  if (filter.class_name && filter.direction == dataplane::Direction::in) {
    throw Refusal("bad_request", "a class only sends, so its \"direction\" cannot be \"in\"");
  }
  if (filter.class_name && !has_class(subject, filter)) {
    throw Refusal("not_found",
                  fmt::format("port '{}' has no class '{}'. `fairway show classes` lists them.",
                              port, *filter.class_name));
  }
  return filter;
}

}  // namespace

struct CaptureService::Job {
  std::atomic<bool> done = false;
  std::jthread thread;
};

CaptureService::CaptureService(const RouterState& running) : running_(running) {}

CaptureService::~CaptureService() {
  for (Job& job : jobs_) {
    job.thread.request_stop();
  }
}

Json CaptureService::start(const RouterView& subject, const Request& request,
                           Connection& connection) {
  const dataplane::CaptureFilter filter = read_filter(subject, request);
  CaptureStream::Plan plan{
      .interface = subject.config.router.interfaces[filter.port].name,
      .description = filter.class_name ? "class " + *filter.class_name
                                       : subject.config.ports[filter.port].device.text,
      .snap_length = filter.snap_length,
      .count = request.number("count", 1, UINT64_MAX).value_or(UINT64_MAX),
      .duration = Time(request.number("duration_ns", 1, kMaxDuration.count()).value_or(0)),
      .is_gone = [this, filter, seen = subject.generation]() mutable {
        return filter.class_name && running_.read([&](const RouterView& now) {
          return std::exchange(seen, now.generation) != now.generation && !has_class(now, filter);
        });
      }};
  std::erase_if(jobs_, [](const Job& job) { return job.done.load(); });
  if (jobs_.size() >= kMaxCaptures) {
    throw Refusal("busy",
                  fmt::format("{} captures are running already. End one first.", kMaxCaptures));
  }
  // It listens from before the reply, so that a client may send traffic as soon as it has that.
  const auto stream = std::make_shared<CaptureStream>(subject.status.capture(filter), plan);
  connection.take_over = [this, stream](dataplane::FileDescriptor socket) {
    Job& job = jobs_.emplace_back();
    job.thread = std::jthread(
        [&job, stream = stream, socket = std::move(socket)](const std::stop_token& stop) mutable {
          std::exchange(stream, nullptr)->run(socket.get(), stop);
          job.done = true;
        });
  };
  return {{"format", "pcapng"}};
}

}  // namespace fairway::control
