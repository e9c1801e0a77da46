#include "sched/judge/rates.hpp"

#include <algorithm>
#include <cmath>

namespace fairway::sched::testing {

std::vector<double> service_between(const Link& link, Time from, Time to) {
  const EgressSpec& egress = link.egress();
  std::vector<double> service(egress.classes.size());
  for (const Fate* fate : link.sent()) {
    if (from < fate->departure && fate->departure <= to) {
      service[fate->packet.leaf] += egress.overhead.wire_bytes(fate->packet.length);
    }
  }
  for (ClassId id = service.size(); id-- > 0;) {
    if (egress.classes[id].parent != kNoClass) {
      service[egress.classes[id].parent] += service[id];
    }
  }
  return service;
}

Verdict gives(const EgressSpec& egress, const std::vector<Due>& dues,
              const std::vector<double>& service, Strictness& strictness) {
  const auto frame = static_cast<double>(egress.full_frame().count);
  std::size_t wrong = 0;
  double worst_error = 1;
  const Due* worst = nullptr;
  for (const Due& due : dues) {
    const double bound = 0.02 * due.ideal + due.slack;
    const double shortfall = due.ideal - service[due.id];
    const double error =
        (due.exact ? std::max(shortfall, -shortfall - due.gain) : shortfall) / bound;
    wrong += error > 1 ? 1 : 0;
    worst = error > worst_error ? &due : worst;
    worst_error = std::max(worst_error, error);
    strictness.note(egress.classes[due.id], due.ideal, bound);
  }
  if (worst == nullptr) {
    return ::testing::AssertionSuccess();
  }
  return ::testing::AssertionFailure()
         << "class " << worst->id << " got " << service[worst->id] / frame << " frames for "
         << worst->ideal / frame << "; " << wrong << " of " << dues.size() << " classes are wrong";
}

void Strictness::note(const ClassSpec& spec, double ideal, double bound) {
  if (spec.leaf && ideal >= 1) {
    ++leaves_;
    held_ += bound < ideal / 2 ? 1 : 0;
  }
}

Verdict Strictness::holds_most_leaves() const {
  return Verdict(2 * held_ > leaves_)
         << "the bound was small against the ideal for " << held_ << " of " << leaves_ << " leaves";
}

}  // namespace fairway::sched::testing
