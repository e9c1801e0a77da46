#include "cli/capture.hpp"

#include <memory>

#include "commands.hpp"

namespace fairway::app {
namespace {

Command describe_capture() {
  const auto options = std::make_shared<cli::CaptureOptions>();
  return {"capture",
          "Write the frames of a running router's port or class as pcapng",
          {{"PORT", "The port", &options->port, true},
           {"--class", "Only what this class, and those below it, send", &options->class_name},
           {"--direction", "By default both", &options->direction, false, {"in", "out", "both"}},
           {"-w,--write", "The file; by default standard output", &options->file},
           {"-c,--count", "Stop after so many frames", &options->count},
           {"--duration", "Stop after this time, such as 10s", &options->duration},
           {"--snaplen", "Keep only so many bytes of each frame", &options->snap_length},
           {"--socket", "The router's control socket", &options->socket}},
          [options] {
            cli::capture(*options);
            return 0;
          }};
}

const Registration capture_registration(describe_capture);

}  // namespace
}  // namespace fairway::app
