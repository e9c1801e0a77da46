#include <memory>

#include "commands.hpp"
#include "control/service.hpp"

namespace fairway::app {
namespace {

Command describe() {
  const auto file = std::make_shared<std::string>();
  return {"run",
          "Run the router in the foreground, until SIGTERM or Ctrl-C",
          {{"FILE", "The configuration", file.get(), true}},
          [file] { return control::run_router(*file); }};
}

const Registration registration(describe);

}  // namespace
}  // namespace fairway::app
