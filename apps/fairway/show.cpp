#include "cli/show.hpp"

#include <fmt/format.h>

#include <iostream>
#include <memory>

#include "commands.hpp"
#include "core/error.hpp"

namespace fairway::app {
namespace {

struct ShowOptions {
  std::string topic;
  std::string prefix;
  std::string socket = config::kDefaultControlSocket;
  bool json = false;
};

Command describe_show() {
  const auto options = std::make_shared<ShowOptions>();
  return {"show",
          "Show the state and counters of a running router",
          {{"TOPIC",
            "What to show",
            &options->topic,
            false,
            {control::kTopics.begin(), control::kTopics.end()}},
           {"PREFIX", "With routes: only those that hold this address or prefix, or lie within it",
            &options->prefix},
           {"--json", "Print JSON", &options->json},
           {"--socket", "The router's control socket", &options->socket}},
          [options] {
            if (options->topic.empty()) {
              throw InputError(
                  fmt::format("fairway show: name a topic: {}", fmt::join(control::kTopics, ", ")));
            }
            std::cout << cli::show(options->socket, options->topic, options->prefix, options->json);
            return 0;
          }};
}

const Registration show_registration(describe_show);

}  // namespace
}  // namespace fairway::app
