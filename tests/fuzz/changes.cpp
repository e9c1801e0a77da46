// The input is lines: a number is a link's rate, and any other is a list of changes, as the control
// socket takes it. Each is refused clearly, or leaves the router that the whole configuration would
// give.

#include <nlohmann/json.hpp>
#include <sstream>

#include "config/changes/journal.hpp"
#include "config/changes/rig.hpp"
#include "core/error.hpp"
#include "fuzz/fuzz.hpp"

FAIRWAY_FUZZER(input) {
  using namespace fairway;
  using namespace fairway::config;
  constexpr int kMostLines = 6;
  std::optional<ChangeRig> rig;
  std::istringstream lines{std::string(input.text())};
  std::string line;
  for (int count = 0; count < kMostLines && std::getline(lines, line); ++count) {
    const auto asked = nlohmann::json::parse(line, nullptr, false);
    std::vector<ClassChange> changes;
    try {
      changes = asked.is_array() ? read_class_changes(asked) : changes;
    } catch (const InputError& error) {
      fuzz::require_clear_refusal(error.what(), "");
    }
    if (changes.empty() && !asked.is_number_unsigned()) {
      continue;
    }
    if (!rig) {
      rig.emplace(small_provider());
    }
    rig->run(std::chrono::microseconds(200), [](const std::string&) { return true; });
    const ChangeRig::Result result =
        changes.empty()
            ? rig->set_rate(std::clamp(Rate{asked.get<std::uint64_t>()}, kMinRate, kMaxRate))
            : rig->change(changes);
    fuzz::require(result.fault.empty(), "a change in place is the whole's", result.fault);
    fuzz::require_plain_text(result.said);
    fuzz::require(rig->accounts_for_all(), "no packet is lost uncounted");
  }
  if (rig) {
    const std::string difference = rig->differs_from_its_text();
    fuzz::require(difference.empty(), "`show config` gives what is in force", difference);
    const KeptChanges& kept = rig->live().kept();
    fuzz::require(read_journal(journal_of(kept), "state").kept.all() == kept.all(),
                  "what is kept is read back whole");
  }
}
