#include "config/egress/egress.hpp"

#include <fmt/core.h>

#include "config/document/source.hpp"
#include "config/egress/draft.hpp"

namespace fairway::config {
namespace {

constexpr std::uint64_t kMaxOverhead = 1000;

sched::Overhead parse_overhead(std::string_view text) {
  const std::string word = lowercase(trimmed(text));
  if (word == "ethernet") {
    return sched::Overhead::ethernet();
  }
  try {
    const std::uint64_t bytes =
        word == "none" ? 0
                       : parse_size(word.find('b') == std::string::npos ? word + "b" : word).count;
    if (bytes <= kMaxOverhead) {
      return {.extra = static_cast<std::uint16_t>(bytes)};
    }
  } catch (const BadValue&) {
    // One message serves for a wrong word and a wrong number.
  }
  throw BadValue{"is neither 'ethernet' nor a number of bytes in range",
                 fmt::format("Write 'ethernet', or the bytes added to each frame, from 0 to {}.",
                             kMaxOverhead)};
}

const DisciplineInfo& read_discipline(const Field& field, bool has_classes) {
  std::vector<std::string_view> names;
  std::vector<std::string_view> available;
  for (const DisciplineInfo& info : kDisciplines) {
    names.push_back(info.name);
    if (info.discipline) {
      available.push_back(info.name);
    }
  }
  if (const std::optional<std::size_t> index = field.choice(names)) {
    if (kDisciplines[*index].discipline) {
      return kDisciplines[*index];
    }
    field.refuse("is not in this version of Fairway", fmt::format("Use {}.", listing(available)));
  }
  return info_of(has_classes ? sched::Discipline::hfsc : sched::Discipline::fifo);
}

/// The one leaf of a port without classes, which has the link to itself.
void add_default_leaf(Draft& draft) {
  sched::ClassSpec& leaf = draft.spec.classes.emplace_back();
  leaf.name = "default";
  leaf.share = draft.spec.rate;
  leaf.link_share = sched::ServiceCurve::linear(leaf.share);
  draft.sources.emplace_back().position = draft.rate_position;
}

}  // namespace

void Tally::report(Diagnostics& diagnostics) const {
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
  const std::optional<Rate> rate = rate_field.rate(kMinRate);
  const bool has_classes = fields["classes"].size() != 0;

  draft.rate_position = rate_field.position();
  draft.discipline = &read_discipline(fields["discipline"], has_classes);
  draft.spec.discipline = draft.discipline->discipline.value_or(sched::Discipline::fifo);
  // Without a rate, any that percentages work on will do to find the other errors.
  draft.spec.rate = rate.value_or(Rate{1'000'000'000});
  draft.spec.max_frame = context.max_frame;
  draft.spec.overhead = fields["overhead"].parse(parse_overhead).value_or(draft.spec.overhead);
  if (const auto guideline = fields["guideline"].choice(kGuidelines);
      guideline && draft.reads(fields["guideline"])) {
    draft.spec.guideline = static_cast<sched::Guideline>(*guideline);
  }

  read_buffer(fields["buffer"], draft);
  read_classes(fields["classes"], draft);
  if (draft.spec.classes.empty()) {
    add_default_leaf(draft);
  }
  if (rate) {
    admit(draft);
    check_buffer(fields["buffer"], draft);
    convert_time_limits(draft);
  }
  net::ClassifierSpec classifier = build_classifier(fields["default"], draft);
  draft.warnings.report(draft.diagnostics);
  return {std::move(draft.spec), std::move(classifier)};
}

}  // namespace fairway::config
