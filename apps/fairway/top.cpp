#include <memory>

#include "cli/top/command.hpp"
#include "commands.hpp"
#include "control/top/query.hpp"

namespace fairway::app {
namespace {

Command describe_top() {
  namespace top = cli::top;
  const auto options = std::make_shared<top::Options>();
  return {"top",
          "Watch a running router's classes: rates, backlog, delay and drops",
          {{"--port", "Only this port", &options->port},
           {"--search", "Only classes with this in their name or label, or with this address",
            &options->search},
           {"--hosts", "List the busiest hosts of this per_host class", &options->hosts},
           {"--sort",
            "The order",
            &options->sort,
            false,
            {control::top::kSorts.begin(), control::top::kSorts.end()}},
           {"--depth", "Open so many levels of classes", &options->depth},
           {"--flat", "List the leaves without the tree", &options->flat},
           {"--interval", "The time between readings", &options->interval},
           {"--once", "Print one interval's figures, as without a terminal", &options->once},
           {"--rows", "Print once, at most so many rows", &options->rows},
           {"--json", "Print once, as JSON", &options->json},
           {"--socket", "The router's control socket", &options->socket}},
          [options] {
            top::run(*options);
            return 0;
          }};
}

const Registration top_registration(describe_top);

}  // namespace
}  // namespace fairway::app
