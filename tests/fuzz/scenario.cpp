// The input is a scenario; or, after a first byte of 1 or 2, a trace or a capture. It is refused
// clearly, or its first packets are simulated and reported on.

#include <sys/mman.h>
#include <unistd.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "core/error.hpp"
#include "fuzz/fuzz.hpp"
#include "sim/report/outcome.hpp"
#include "sim/simulate.hpp"
#include "sim/source/source.hpp"

namespace fairway::sim {
namespace {

using fuzz::require;

constexpr std::uint64_t kPacketsOfEachFlow = 8;

/// The path of a file in memory, which holds `bytes` until the next call.
std::string file_of(std::string_view bytes) {
  static const int file = memfd_create("packets", 0);
  require(ftruncate(file, 0) == 0 &&
              pwrite(file, bytes.data(), bytes.size(), 0) == static_cast<ssize_t>(bytes.size()),
          "the fuzzer can write its file");
  return "/proc/self/fd/" + std::to_string(file);
}

void read_packets(bool capture, std::string_view bytes) {
  const std::string path = file_of(bytes);
  try {
    const auto source = capture ? open_capture(path, 0) : open_trace(path);
    Time last{};
    for (Emission packet; source->next(packet); last = packet.time) {
      require(packet.time >= last && packet.time <= kMaxDuration && packet.frame.length >= 1 &&
                  packet.frame.length <= kMaxFrame,
              "packets come in order, and within the limits");
    }
  } catch (const InputError& error) {
    fuzz::require_clear_refusal(error.what(), path);
  }
}

/// Cuts a run down to a few packets of each flow.
void shorten(sim::Scenario& scenario) {
  scenario.seeds = 1;
  for (sim::FlowSpec& flow : scenario.flows) {
    flow.batch = std::min<std::uint32_t>(flow.batch, kPacketsOfEachFlow);
    flow.file = file_of("time_ns,bytes\n0,1\n1000,1\n");
    flow.source = flow.source == sim::SourceKind::pcap ? sim::SourceKind::trace : flow.source;
    const Rate rate = flow.rate ? flow.rate : scenario.links[flow.path[0].link].egress.spec.rate;
    Time span = time_to_send(Bytes{flow.size} * kPacketsOfEachFlow, rate);
    span = flow.source == sim::SourceKind::onoff ? std::min(span, 8 * (flow.on + flow.off)) : span;
    scenario.duration = std::min(scenario.duration, span);
  }
  for (sim::FlowSpec& flow : scenario.flows) {
    std::erase_if(flow.active, [&](const auto& span) { return span.from >= scenario.duration; });
    for (sim::Interval& span : flow.active) {
      span.to = std::min(span.to, scenario.duration);
    }
  }
}

/// Setting a scheduler up takes time in proportion to the room in its queues.
bool is_small(const sim::Scenario& scenario) {
  return std::ranges::all_of(scenario.links, [](const sim::LinkSpec& link) {
    const sched::EgressSpec& egress = link.egress.spec;
    return egress.buffer_size.value_or(Bytes{}).count <= 10'000'000 &&
           std::ranges::all_of(egress.classes, [](const sched::ClassSpec& spec) {
             return spec.queue.limit_bytes.value_or(Bytes{}).count <= 10'000'000 &&
                    spec.queue.limit_packets.value_or(0) <= 100'000;
           });
  });
}

void run_and_report(sim::Study study) {
  struct TooLong {};
  study.cases.resize(1);
  shorten(study.cases[0].scenario);
  std::ostringstream trace;
  Outcome outcome{std::move(study), {}};
  try {
    // A queue at 100 bit/s drains for hours, while the routers greet each other.
    const auto stop = [calls = 0](double /*done*/) mutable {
      if (++calls > 1) {
        throw TooLong{};
      }
    };
    outcome.results.push_back(simulate(outcome.study.cases[0].scenario, {&trace, true, stop}));
  } catch (const TooLong&) {
    return;
  }
  std::ostringstream text;
  std::ostringstream json;
  std::ostringstream html;
  write_text(outcome, text);
  write_json({&outcome, 1}, json);
  write_html({&outcome, 1}, html);
  fuzz::require_plain_text(text.str());
  require(nlohmann::json::accept(json.str()), "the report is JSON", json.str());
  require(html.str().find("<blink") == std::string::npos, "names stay text in HTML");
}

void read_scenario(std::string_view text) {
  // The files that it names are never opened.
  const auto survey = [](const sim::FlowSpec& /*flow*/) { return sim::TraceSummary{1, {}}; };
  sim::Study study;
  try {
    study = sim::read_study(std::string(text), "f.yaml", {survey, {}});
  } catch (const InputError& error) {
    return fuzz::require_clear_refusal(error.what(), "f.yaml:");
  }
  if (is_small(study.cases.at(0).scenario)) {
    run_and_report(std::move(study));
  }
}

}  // namespace
}  // namespace fairway::sim

FAIRWAY_FUZZER(input) {
  const std::string_view whole = input.text();
  if (const std::uint8_t kind = input.byte(); kind == 1 || kind == 2) {
    fairway::sim::read_packets(kind == 2, input.text());
  } else {
    fairway::sim::read_scenario(whole);
  }
}
