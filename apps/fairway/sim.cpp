#include <memory>

#include "commands.hpp"
#include "sim/command.hpp"

namespace fairway::app {
namespace {

const Registration sim_registration([] {
  const auto request = std::make_shared<sim::Request>();
  return Command{
      "sim",
      "Run scenarios in simulated time, with the router's own schedulers",
      {{"FILE", "Scenarios in YAML or JSON, or folders of .yaml files", &request->paths, true},
       {"--compare", "Run under each of these disciplines, as in hfsc,wfq,fifo", &request->compare},
       {"--trace", "Write a CSV row for each packet at each link to this file", &request->trace},
       {"--report", "Write one HTML page with charts to this file", &request->report},
       {"--pictures", "Write each chart as an SVG file into this folder", &request->pictures},
       {"--json", "Print JSON", &request->json}},
      [request] {
        sim::run_command(*request);
        return 0;
      }};
});

}  // namespace
}  // namespace fairway::app
