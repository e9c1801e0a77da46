#include "cli/show.hpp"

#include <iostream>
#include <memory>

#include "commands.hpp"

namespace fairway::app {
namespace {

struct ShowOptions {
  std::string topic;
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
            true,
            {control::kTopics.begin(), control::kTopics.end()}},
           {"--json", "Print JSON", &options->json},
           {"--socket", "The router's control socket", &options->socket}},
          [options] {
            std::cout << cli::show(options->socket, options->topic, options->json);
            return 0;
          }};
}

const Registration show_registration(describe_show);

}  // namespace
}  // namespace fairway::app
