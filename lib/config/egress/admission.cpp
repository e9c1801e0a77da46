#include <fmt/core.h>

#include <algorithm>

#include "config/busy_rates.hpp"
#include "config/egress/curve_sum.hpp"
#include "config/egress/draft.hpp"
#include "core/text.hpp"
#include "sched/cbq/structure.hpp"

namespace fairway::config {
namespace {

using sched::ClassSpec;
using sched::ServiceCurve;

constexpr std::size_t kMostNamed = 5;

/// A class's part in a sum that is too large.
struct Part {
  ClassId id;
  Int128 amount;
};

/// The largest parts by name, amount and line.
template <typename AmountText>
std::string name_parts(std::vector<Part> parts, const Draft& draft, const AmountText& amount_text) {
  const std::size_t named = std::min(parts.size(), kMostNamed);
  std::partial_sort(parts.begin(), parts.begin() + named, parts.end(), [](Part a, Part b) {
    return a.amount != b.amount ? a.amount > b.amount : a.id < b.id;
  });
  std::string text;
  for (const Part& part : std::span(parts).first(named)) {
    text += fmt::format("{}{} ({}, {})", text.empty() ? "" : ", ",
                        quote(draft.spec.classes[part.id].name), amount_text(part.amount),
                        line_text(draft.sources[part.id].rate));
  }
  return parts.size() > named ? fmt::format("{} and {} more", text, parts.size() - named) : text;
}

/// Checks the long-run rates, level by level.
class RateAdmission {
 public:
  explicit RateAdmission(const Draft& draft)
      : draft_(draft),
        classes_(draft.spec.classes),
        link_(classes_.size()),
        below_(link_ + 1),
        end_(link_ + 1, 0) {
    end_[link_] = link_;
    for (ClassId id = link_; id-- > 0;) {
      const ClassId parent = classes_[id].parent == kNoClass ? link_ : classes_[id].parent;
      below_[parent] = below_[parent] + (classes_[id].rate ? classes_[id].rate : below_[id]);
      end_[id] = std::max(end_[id], id + 1);
      end_[parent] = std::max(end_[parent], end_[id]);
    }
  }

  bool run() {
    for (ClassId id = 0; id < link_; ++id) {
      const ClassSpec& spec = classes_[id];
      const ClassSource& source = draft_.sources[id];
      if (holds_rates(spec, below_[id])) {
        continue;
      }
      if (spec.rate && below_[id] > spec.rate) {
        refuse_sum(id, "rate", spec.rate, source.rate);
      } else if (spec.ceil && below_[id] > *spec.ceil) {
        refuse_sum(id, "ceil", *spec.ceil, source.ceil);
      }
      if (spec.ceil && spec.rate > *spec.ceil) {
        draft_.diagnostics.error(
            source.rate,
            fmt::format("class {} is guaranteed a rate of {}, above its own ceil of {} ({})",
                        quote(spec.name), exact_text(spec.rate), exact_text(*spec.ceil),
                        line_text(source.ceil)),
            "Lower the guarantee, or raise the ceiling.");
      }
    }
    if (below_[link_] > draft_.spec.rate) {
      refuse_sum(link_, "rate", draft_.spec.rate, draft_.rate_position);
    }
    return admitted_;
  }

 private:
  void refuse_sum(ClassId owner, std::string_view key, Rate most, Position where) {
    std::vector<Part> parts;
    for (ClassId id = owner == link_ ? 0 : owner + 1; id < end_[owner];) {
      if (classes_[id].rate) {
        parts.push_back({id, classes_[id].rate.bits_per_second});
      }
      id = classes_[id].rate ? end_[id] : id + 1;
    }
    const std::string name = owner == link_ ? "the link" : "class " + quote(classes_[owner].name);
    const auto rate_text = [](Int128 bits) {
      return exact_text({static_cast<std::uint64_t>(bits)});
    };
    draft_.diagnostics.error(
        where,
        fmt::format("the rates below {} add up to {}, which exceeds its {} of {} ({}): {}", name,
                    exact_text(below_[owner]), key, exact_text(most), line_text(where),
                    name_parts(std::move(parts), draft_, rate_text)),
        fmt::format(
            "Take {} off those rates, raise this {}, or use 'share', which may be oversubscribed.",
            rate_text(below_[owner].bits_per_second - most.bits_per_second), key));
    admitted_ = false;
  }

  const Draft& draft_;
  const std::vector<ClassSpec>& classes_;
  /// The link's place in the tables below, after the classes'.
  ClassId link_;
  /// The sum of the nearest guarantees below each class.
  std::vector<Rate> below_;
  /// One past each class's last descendant.
  std::vector<ClassId> end_;
  bool admitted_ = true;
};

/// In bits times nanoseconds a second.
Int128 service_by(const ServiceCurve& curve, Time time) {
  const Time first = std::min(time, curve.d);
  return Int128{curve.m1.bits_per_second} * first.count() +
         Int128{curve.m2.bits_per_second} * (time - first).count();
}

std::string bytes_text(Int128 service) {
  return fmt::format("{} B", static_cast<std::uint64_t>((service + kBitNanosecondsPerByte - 1) /
                                                        kBitNanosecondsPerByte));
}

void refuse_curves(const Draft& draft, Time when, Int128 excess) {
  std::vector<Part> parts;
  ClassId steepest = 0;
  Int128 most_ahead = -1;
  for (ClassId id = 0; id < draft.sources.size(); ++id) {
    if (!draft.spec.classes[id].real_time) {
      continue;
    }
    const ServiceCurve& curve = draft.sources[id].promised;
    parts.push_back({id, service_by(curve, when)});
    const Int128 ahead = parts.back().amount - service_by(ServiceCurve::linear(curve.m2), when);
    if (ahead > most_ahead) {
      most_ahead = ahead;
      steepest = id;
    }
  }
  draft.diagnostics.error(
      draft.sources[steepest].rate,
      fmt::format("the real-time curves together exceed the link, most of all that of class {}: "
                  "after {} they promise {} more than the {} that its {} (line {}) can send: {}",
                  quote(draft.spec.classes[steepest].name), to_text(when), bytes_text(excess),
                  bytes_text(service_by(ServiceCurve::linear(draft.spec.rate), when)),
                  exact_text(draft.spec.rate), draft.rate_position.line,
                  name_parts(std::move(parts), draft, bytes_text)),
      "Allow a longer delay or a smaller burst, or turn another leaf's 'rate' into a 'share'.");
}

CurveSum::Excess worst_excess(const Draft& draft) {
  CurveSum sum;
  for (ClassId id = 0; id < draft.spec.classes.size(); ++id) {
    sum.add(draft.spec.classes[id], draft.sources[id].promised, 1);
  }
  return sum.worst_excess(draft.spec.rate);
}

/// WFQ knows only weights, so siblings with a large `share` can crowd a `rate` out.
void warn_of_crowded_rates(Draft& draft) {
  const std::vector<sched::RateRange> ranges = sched::rate_ranges(draft.spec);
  for (ClassId id = 0; id < ranges.size(); ++id) {
    const ClassSpec& spec = draft.spec.classes[id];
    // Parts by weight are rounded down at each level.
    if (ranges[id].busy + Rate{kMaxTreeDepth} < spec.rate) {
      draft.warnings.add("crowded", draft.sources[id].rate, [&] {
        return BadValue{
            fmt::format("under wfq, class {} gets {} when all are busy, less than its rate",
                        quote(spec.name), to_text(ranges[id].busy)),
            "Lower its siblings' shares, or use 'hfsc', where a rate holds whatever the shares."};
      });
    }
  }
}

void warn_of_unusable_rates(Draft& draft) {
  const std::vector<ClassSpec>& classes = draft.spec.classes;
  std::vector<Rate> usable(classes.size());
  for (ClassId id = usable.size(); id-- > 0;) {
    usable[id] = usable_rate(classes[id], usable[id], draft.spec.rate);
    if (const ClassId parent = classes[id].parent; parent != kNoClass) {
      usable[parent] = usable[parent] + usable[id];
    }
  }
  for (ClassId id = 0; id < usable.size(); ++id) {
    if (usable[id] < classes[id].rate) {
      warn_of_unusable_rate(classes[id], usable[id], draft.sources[id].rate, draft);
    }
  }
}

/// A class with no guarantee at or below it lives on what the earlier priorities leave.
void warn_of_starved_classes(Draft& draft) {
  const std::vector<ClassSpec>& classes = draft.spec.classes;
  const ClassId link = classes.size();
  std::vector<std::uint8_t> first_priority(link + 1, sched::kLowestPriority);
  for (const ClassSpec& spec : classes) {
    std::uint8_t& first = first_priority[std::min(spec.parent, link)];
    first = spec.share ? std::min(first, spec.priority) : first;
  }
  std::vector<bool> outranked(link + 1);
  for (ClassId id = 0; id < link; ++id) {
    const ClassId parent = std::min(classes[id].parent, link);
    outranked[id] = outranked[parent] || classes[id].priority > first_priority[parent];
  }
  if (std::find(outranked.begin(), outranked.end(), true) == outranked.end()) {
    return;
  }
  const std::vector<Rate> busy = busy_rates(draft.spec);
  for (ClassId id = 0; id < link; ++id) {
    if (outranked[id] && !busy[id] &&
        (classes[id].parent == kNoClass || busy[classes[id].parent])) {
      draft.warnings.add("starved", draft.sources[id].position, [&] {
        return BadValue{
            fmt::format("class {} gets nothing while the classes of an earlier priority are busy",
                        quote(classes[id].name)),
            "Give this class a 'rate', or hold those to a 'ceil' that leaves it room."};
      });
    }
  }
}

void refuse_stranded_leaves(const Draft& draft) {
  for (const ClassId id : sched::cbq::stranded_leaves(draft.spec)) {
    draft.diagnostics.error(
        draft.sources[id].position,
        fmt::format("class {} has no 'rate' and nothing to borrow, so it would never send",
                    quote(draft.spec.classes[id].name)),
        "Give it a rate, or let it borrow from a parent that isolated classes do not use up.");
  }
}

}  // namespace

bool curves_exceed_link(const Draft& draft) {
  return worst_excess(draft).amount > 0;
}

bool holds_rates(const ClassSpec& spec, Rate below) {
  const Rate ceil = spec.ceil.value_or(Rate{UINT64_MAX});
  return below <= (spec.rate ? spec.rate : ceil) && spec.rate <= ceil;
}

Rate usable_rate(const ClassSpec& spec, Rate below, Rate link) {
  const Rate wanted = !spec.leaf ? below : spec.share ? link : spec.rate;
  return std::min({wanted, spec.ceil.value_or(kMaxRate), link});
}

void warn_of_unusable_rate(const ClassSpec& spec, Rate usable, Position where, Draft& draft) {
  draft.warnings.add("unusable", where, [&] {
    return BadValue{
        fmt::format(
            "class {} gets at most {}, less than its rate, since its leaves can take no more",
            quote(spec.name), exact_text(usable)),
        "Lower its rate, or raise the ceilings below it; a leaf with only an 'rt' curve needs "
        "a 'share'."};
  });
}

bool is_admitted(const Draft& draft) {
  return RateAdmission(draft).run() && !curves_exceed_link(draft);
}

void admit(Draft& draft) {
  if (!RateAdmission(draft).run()) {
    return;
  }
  if (const CurveSum::Excess excess = worst_excess(draft); excess.amount > 0) {
    refuse_curves(draft, excess.when, excess.amount);
  }
  if (draft.spec.discipline == sched::Discipline::wfq) {
    warn_of_crowded_rates(draft);
  } else if (draft.spec.discipline == sched::Discipline::cbq) {
    refuse_stranded_leaves(draft);
  } else if (draft.spec.discipline == sched::Discipline::hfsc && !draft.diagnostics.has_errors()) {
    warn_of_unusable_rates(draft);
    warn_of_starved_classes(draft);
  }
}

}  // namespace fairway::config
