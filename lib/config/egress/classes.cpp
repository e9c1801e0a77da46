#include <fmt/core.h>

#include <unordered_map>

#include "config/egress/draft.hpp"
#include "config/egress/match.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 7> kKeysWithRates{"rate", "share", "ceil",    "rt",
                                                         "ls",   "ul",    "per_host"};
constexpr std::uint64_t kMaxWeight = 65'535;

/// Down to the deepest level allowed. Growing the vectors instead would double the memory touched.
std::size_t count_classes(const Field& list, std::size_t depth) {
  std::size_t count = list.size();
  for (std::size_t index = 0; index < list.size() && depth < kMaxTreeDepth; ++index) {
    count += count_classes(list[index].find("classes"), depth + 1);
  }
  return count;
}

std::uint8_t parse_code_point(std::string_view text) {
  const net::Range range = parse_dscps(text);
  if (range.first != range.last) {
    throw BadValue{"is a range", "Give one code point, such as ef or 10."};
  }
  return range.first;
}

void read_link_sharing(const Mapping& fields, const sched::ClassSpec* parent,
                       sched::ClassSpec& spec, Draft& draft) {
  const auto flag = [&](std::string_view key) {
    const std::optional<bool> value = fields[key].boolean();
    return value.has_value() && draft.reads(fields[key]) ? value : std::nullopt;
  };
  const std::optional<bool> borrow = flag("borrow");
  spec.borrow = borrow.value_or(true);
  spec.isolated = flag("isolated").value_or(false);
  spec.exempt = flag("exempt").value_or(false);
  if (const auto priority = fields["priority"].integer(1, sched::kLowestPriority);
      priority && draft.reads(fields["priority"])) {
    spec.priority = *priority;
  } else if (parent != nullptr) {
    spec.priority = parent->priority;
  }
  if (spec.isolated && (spec.exempt || borrow.value_or(false))) {
    fields["isolated"].error(
        fmt::format("class {} is isolated, which holds it to its rate, but also has '{}: true'",
                    quote(spec.name), spec.exempt ? "exempt" : "borrow"),
        "Keep one of the two.");
  } else if (spec.isolated && !fields["rate"] && !fields["rt"]) {
    fields["isolated"].error(
        fmt::format("class {} is isolated, but has no 'rate'", quote(spec.name)),
        "Add the rate that is to be set aside for it.");
  }
}

void read_keys(const Mapping& fields, Inherited parent, sched::ClassSpec& spec, ClassSource& source,
               Draft& draft) {
  source.position = fields.field().position();
  spec.label = fields["label"].text().value_or("");
  read_curves(fields, spec, source, draft);
  read_queue(fields, spec, source, draft);
  read_link_sharing(fields, parent.spec, spec, draft);
  // A class without a weight has its parent's.
  const auto weight = fields["weight"].integer(1, kMaxWeight);
  spec.weight = weight && draft.reads(fields["weight"]) ? *weight
                : parent.spec == nullptr                ? 1
                                                        : parent.spec->weight;
  source.rules = read_match(fields["match"], draft.context.port_names);
  source.dscp = fields["set_dscp"].parse(parse_code_point);
  source.dscp = source.dscp ? source.dscp : parent.dscp;
  source.percent = std::ranges::any_of(
      kKeysWithRates, [&](std::string_view key) { return fields[key].holds('%'); });
}

class TreeReader {
 public:
  TreeReader(Draft& draft, std::size_t count) : draft_(draft), ids_(count) {
    draft.spec.classes.reserve(count);
    draft.sources.reserve(count);
  }

  /// Returns the sum of their shares.
  Rate read_list(const Field& list, ClassId parent, std::size_t depth) {
    Rate shares;
    for (std::size_t index = 0; index < list.size(); ++index) {
      check_depth(list[index], depth);
      if (const Mapping fields(list[index], "a class", kClassKeys); fields) {
        shares = shares + read_class(fields, parent, depth);
      }
    }
    return shares;
  }

 private:
  void check_depth(const Field& item, std::size_t depth) {
    if (depth > kMaxTreeDepth) {
      draft_.diagnostics.fatal(
          item.position(), fmt::format("the tree is deeper than the limit of {}", kMaxTreeDepth),
          "Flatten it.");
    }
  }

  Rate read_class(const Mapping& fields, ClassId parent, std::size_t depth) {
    const auto id = static_cast<ClassId>(draft_.spec.classes.size());
    const Field children = fields["classes"];
    {
      sched::ClassSpec& spec = draft_.spec.classes.emplace_back();
      ClassSource& source = draft_.sources.emplace_back();
      source.position = fields.field().position();
      spec.name = read_name(fields.required("name", "voice"), id);
      spec.parent = parent;
      spec.leaf = children.size() == 0;
      read_keys(fields,
                parent != kNoClass
                    ? Inherited{&draft_.spec.classes[parent], draft_.sources[parent].dscp}
                    : Inherited{},
                spec, source, draft_);
    }
    const Rate shares_below = read_list(children, id, depth + 1);
    sched::ClassSpec& spec = draft_.spec.classes[id];
    spec.leaf = draft_.spec.classes.size() == id + 1;
    if (!spec.leaf && !spec.link_share) {
      draft_.sources[id].implied_share = true;
      spec.share = implied_share(shares_below);
      spec.link_share = sched::ServiceCurve::linear(spec.share);
    }
    return spec.share;
  }

  std::string read_name(const Field& field, ClassId id) {
    const std::optional<std::string_view> name = field.text();
    if (!name) {
      return {};
    }
    if (const auto [other, fresh] = ids_.emplace(*name, id); !fresh) {
      field.refuse(fmt::format("is taken by the class on line {}",
                               draft_.sources[other->second].position.line),
                   "Give each class of a port its own name.");
    }
    return std::string(*name);
  }

  Draft& draft_;
  std::unordered_map<std::string_view, ClassId> ids_;
};

}  // namespace

void read_class_keys(const Field& field, Inherited parent, sched::ClassSpec& spec,
                     ClassSource& source, Draft& draft) {
  read_keys(Mapping(field, "a class", kClassKeys), parent, spec, source, draft);
}

void read_classes(const Field& list, Draft& draft) {
  const std::size_t count = count_classes(list, 1);
  draft.usage.classes += count;
  if (draft.usage.classes > kMaxClasses) {
    draft.diagnostics.fatal(
        list.position(), fmt::format("the file has more than the limit of {} classes", kMaxClasses),
        "Join classes, or split the work among several routers.");
  }
  TreeReader(draft, count).read_list(list, kNoClass, 1);
}

}  // namespace fairway::config
