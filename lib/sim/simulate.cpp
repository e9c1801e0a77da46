#include "sim/simulate.hpp"

#include "sim/engine/gateway.hpp"
#include "sim/engine/senders.hpp"
#include "sim/measure/allocation.hpp"

namespace fairway::sim {
namespace {

constexpr std::uint64_t kStepsBetweenReports = 1 << 16;

void run(RunContext& context, std::uint64_t seed, const std::function<void(Time)>& report) {
  const Scenario& scenario = context.scenario;
  std::deque<Link> links;
  std::vector<Router> routers(scenario.routers.size(), Router(context, links));
  for (const LinkSpec& link : scenario.links) {
    links.emplace_back(context, links.size(),
                       [&router = routers[link.to]](PacketRecord* record, Time now) {
                         router.receive(*record, now);
                       });
  }
  const auto gateways = Gateway::join(context, links, seed);
  std::vector<std::unique_ptr<Actor>> senders;
  for (const FlowSpec& flow : scenario.flows) {
    Router& edge = routers[scenario.links[flow.path.front().link].from];
    senders.push_back(make_sender(context, senders.size(), edge, seed));
  }
  for (std::uint64_t steps = 0; context.events.next() != kNever; ++steps) {
    if (steps % kStepsBetweenReports == 0) {
      report(context.events.next());
    }
    context.events.step();
  }
}

}  // namespace

Results simulate(const Scenario& scenario, const RunOptions& options) {
  Recorder recorder(scenario);
  for (std::uint32_t round = 0; round < scenario.seeds; ++round) {
    recorder.begin_run(round == 0 ? options.trace : nullptr, round == 0 && options.series);
    RunContext context{scenario, recorder};
    run(context, scenario.seed + round, [&](Time now) {
      if (options.progress) {
        const double part = static_cast<double>(now.count()) / scenario.duration.count();
        options.progress((round + std::min(part, 1.0)) / scenario.seeds);
      }
    });
  }
  Results results = recorder.finish();
  for (WindowResults& window : results.windows) {
    window.allocation = theorem_6(scenario, window);
  }
  return results;
}

}  // namespace fairway::sim
