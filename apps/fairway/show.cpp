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
  std::vector<std::string> topics(control::kTopics.begin(), control::kTopics.end());
  topics.emplace_back(control::kConfigTopic);
  return {
      "show",
      "Show the state and counters of a running router",
      {{"TOPIC", "What to show", &options->topic, false, topics},
       {"PREFIX", "With routes: only those that hold this address or prefix, or lie within it",
        &options->prefix},
       {"--json", "Print JSON", &options->json},
       {"--socket", "The router's control socket", &options->socket}},
      [options, topics] {
        if (options->topic.empty()) {
          throw InputError(fmt::format("fairway show: name a topic: {}", fmt::join(topics, ", ")));
        }
        std::cout << cli::show(options->socket, options->topic, options->prefix, options->json);
        return 0;
      }};
}

const Registration show_registration(describe_show);

}  // namespace
}  // namespace fairway::app
