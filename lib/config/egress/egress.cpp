#include "config/egress/egress.hpp"

#include <fmt/core.h>

#include <unordered_map>

#include "config/egress/draft.hpp"

namespace fairway::config {
namespace {

const DisciplineInfo& read_discipline(const Field& field, bool has_queues) {
  std::array<std::string_view, kDisciplines.size()> names;
  std::transform(kDisciplines.begin(), kDisciplines.end(), names.begin(),
                 [](const DisciplineInfo& info) { return info.name; });
  if (const std::optional<std::size_t> index = field.choice(names)) {
    return kDisciplines[*index];
  }
  return info_of(has_queues ? sched::Discipline::hfsc : sched::Discipline::fifo);
}

/// The one leaf of a port without classes, which has the link to itself.
void add_default_leaf(const Mapping& fields, Draft& draft) {
  sched::ClassSpec& leaf = draft.spec.classes.emplace_back();
  leaf.name = "default";
  leaf.share = draft.spec.rate;
  leaf.link_share = sched::ServiceCurve::linear(leaf.share);
  draft.sources.emplace_back().position = draft.rate_position;
  draft.sources.back().implicit = true;
  read_queue(fields, leaf, draft.sources.back(), draft);
}

/// As in the paper, the default class has what the others' guarantees leave, unless it says.
void prepare_regulation(ClassId default_leaf, Draft& draft) {
  std::vector<sched::ClassSpec>& classes = draft.spec.classes;
  std::unordered_map<std::uint32_t, ClassId> codes;
  Rate reserved;
  for (ClassId id = 0; id < classes.size(); ++id) {
    if (!classes[id].leaf) {
      continue;
    }
    reserved = reserved + classes[id].rate;
    const auto [other, fresh] = codes.emplace(class_code(classes[id].name), id);
    if (!fresh && classes[other->second].name != classes[id].name) {
      draft.diagnostics.error(
          draft.sources[id].position,
          fmt::format("classes {} and {} have the same code on the wire",
                      quote(classes[other->second].name), quote(classes[id].name)),
          "Rename one of them, on every router.");
    }
  }
  if (default_leaf < classes.size() && !classes[default_leaf].rate && reserved < draft.spec.rate) {
    classes[default_leaf].rate = {draft.spec.rate.bits_per_second - reserved.bits_per_second};
  }
}

}  // namespace

void WarningCounts::report(Diagnostics& diagnostics) const {
  for (const auto& [kind, entry] : kinds_) {
    const std::string more =
        entry.count == 1 ? "" : fmt::format(" (and {} more on this port)", entry.count - 1);
    diagnostics.warning(entry.where, entry.text.cause + more, entry.text.remedy);
  }
}

bool Draft::reads(const Field& field, std::string_view key) {
  if (!field || discipline->reads(key)) {
    return static_cast<bool>(field);
  }
  warnings.add(key, field.position(), [&] {
    return BadValue{fmt::format("discipline {} ignores '{}'", discipline->name, key),
                    "Remove it, unless you keep it for another discipline."};
  });
  return false;
}

Egress read_egress(const Field& field, const EgressContext& context, Usage& usage) {
  const Mapping fields(field, "an egress block", kEgressKeys);
  Draft draft{context, usage, field.diagnostics()};
  const Field rate_field = fields.required("rate", "100mbit");
  const std::optional<Rate> rate =
      context.link_rate ? context.link_rate : rate_field.rate(kMinRate);
  const bool has_classes = fields["classes"].size() != 0;

  draft.rate_position = rate_field.position();
  draft.discipline =
      &read_discipline(fields["discipline"], has_classes || fields["queue"] || fields["per_host"]);
  draft.spec.discipline = draft.discipline->discipline;
  // Without a rate, any that percentages work on will do to find the other errors.
  draft.spec.rate = rate.value_or(Rate{1'000'000'000});
  draft.spec.max_frame = context.max_frame;
  draft.spec.overhead = read_overhead(fields["overhead"]);
  if (const auto guideline = fields["guideline"].choice(kGuidelines);
      guideline && draft.reads(fields["guideline"])) {
    draft.spec.guideline = static_cast<sched::Guideline>(*guideline);
  }

  draft.spec.pace = fields["pace"].boolean().value_or(false) && draft.reads(fields["pace"]);
  if (fields["flows_by"].is("host")) {
    fields["flows_by"].refuse("does not say by which address",
                              "Write 'src' or 'dst' to count a host as one flow.");
  } else if (const auto by = fields["flows_by"].choice(kFlowsBy);
             by && draft.reads(fields["flows_by"])) {
    draft.spec.flows_by = static_cast<FlowsBy>(*by);
  }
  if (context.to_peer && draft.spec.regime() != Regime::none) {
    draft.spec.max_frame -= net::kPeerHeaderSize;
    draft.spec.overhead.extra += net::kPeerHeaderSize;
  }

  read_buffer(fields["buffer"], draft);
  read_classes(fields["classes"], draft);
  if (draft.spec.classes.empty()) {
    add_default_leaf(fields, draft);
  }
  for (const Field& own : {fields["queue"], fields["limit"], fields["per_host"]}) {
    if (own && has_classes) {
      own.error(fmt::format("this egress has classes, and then only a leaf has a '{}'", own.key()),
                "Move it to the leaves.");
    }
  }
  if (context.link_rate) {
    fit_to_link(draft);
  }
  if (rate) {
    admit(draft);
    check_buffer(fields["buffer"], draft);
    convert_time_limits(draft);
    check_queues(draft);
  }
  net::ClassifierSpec classifier = build_classifier(fields["default"], draft);
  if (draft.spec.discipline == sched::Discipline::regulated) {
    prepare_regulation(classifier.default_leaf, draft);
  }
  draft.warnings.report(draft.diagnostics);
  return {std::move(draft.spec), std::move(classifier), std::move(draft.sources)};
}

}  // namespace fairway::config
