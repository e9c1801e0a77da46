#include <fmt/core.h>

#include "config/egress/draft.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

using namespace std::chrono_literals;
using sched::ServiceCurve;

constexpr std::array<std::string_view, 3> kCurveKeys{"m1", "d", "m2"};
constexpr Time kMaxDelay = 1h;

/// A class's keys on service, each absent unless it is right and the discipline reads it.
struct ServiceKeys {
  std::optional<Rate> rate, share, ceil;
  std::optional<Bytes> burst;
  std::optional<Time> delay;
  std::optional<ServiceCurve> rt, ls, ul;
};

std::optional<ServiceCurve> line(std::optional<Rate> rate) {
  return rate ? std::optional(ServiceCurve::linear(*rate)) : std::nullopt;
}

std::optional<ServiceCurve> read_curve(const Field& field, Rate link) {
  if (!field.is(Element::Kind::mapping)) {
    return line(field.rate(kMinRate, link));
  }
  const Mapping fields(field, "a curve", kCurveKeys);
  const std::optional<Rate> m2 = fields.required("m2", "1mbit").rate(kMinRate, link);
  const std::optional<Time> d =
      (fields["m1"] ? fields.required("d", "10ms") : fields["d"]).time(0ns, kMaxDelay);
  const Rate m1 = fields["m1"].rate(Rate{}, link).value_or(Rate{});
  if (m1 && m1 < kMinRate) {
    fields["m1"].refuse(fmt::format("is below the limit of {}", exact_text(kMinRate)),
                        "Give at least that, or 0.");
  }
  return m2 && d && *d != 0ns && m1 != *m2 ? ServiceCurve{m1, *d, *m2} : line(m2);
}

ServiceKeys read_written(const Mapping& fields, Draft& draft) {
  const Rate link = draft.spec.rate;
  const auto kept = [&](std::string_view key, const auto& read) {
    const Field field = fields[key];
    const auto value = read(field);
    return draft.reads(field) ? value : std::nullopt;
  };
  const auto rate = [link](const Field& field) { return field.rate(kMinRate, link); };
  const auto curve = [&](std::string_view key, std::string_view word) {
    const Field field = fields[key];
    const std::optional<ServiceCurve> value = read_curve(field, link);
    if (!value || draft.discipline->reads(key) || !draft.discipline->reads(word)) {
      return draft.reads(field) ? value : std::nullopt;
    }
    draft.warnings.add(key, field.position(), [&] {
      return BadValue{fmt::format("discipline {} takes only the long-run rate of '{}'",
                                  draft.discipline->name, key),
                      fmt::format("Write '{}', unless you keep the curve for hfsc.", word)};
    });
    return line(value->m2);
  };
  const auto bytes = [&](const Field& field) { return read_bytes(field, draft.spec.full_frame()); };
  const auto delay = [](const Field& field) { return field.time(1ns, kMaxDelay); };
  return {kept("rate", rate),   kept("share", rate), kept("ceil", rate),   kept("burst", bytes),
          kept("delay", delay), curve("rt", "rate"), curve("ls", "share"), curve("ul", "ceil")};
}

void check_spellings(const Mapping& fields, const sched::ClassSpec& spec, bool needs_weight) {
  for (const auto& [word, curve] :
       {std::pair("rate", "rt"), {"delay", "rt"}, {"share", "ls"}, {"ceil", "ul"}}) {
    if (fields[word] && fields[curve]) {
      fields[curve].error(fmt::format("class {} has both '{}' and '{}', which set the same curve",
                                      quote(spec.name), word, curve),
                          "Keep one of the two.");
    }
  }
  if (!spec.leaf && fields["rt"]) {
    fields["rt"].error(fmt::format("class {} has children, and only a leaf has a real-time curve",
                                   quote(spec.name)),
                       "Use 'rate' or 'ls' here, and put 'rt' on the leaves.");
  }
  const auto has = [&](std::string_view key) { return fields[key] || fields.misspelt(key); };
  if (fields["delay"] && !has("rate") && !has("rt")) {
    fields["delay"].error(fmt::format("class {} has a 'delay' but no 'rate'", quote(spec.name)),
                          "Add the rate up to which the delay is to hold.");
  } else if (needs_weight && spec.leaf && !has("rate") && !has("share") && !has("rt") &&
             !has("ls") && !has("classes")) {
    fields.field().error(
        fmt::format("class {} has neither 'rate' nor 'share', so it would never send",
                    quote(spec.name)),
        "Give it a guarantee, as in 'rate: 1mbit', or a weight, as in 'share: 10%'.");
  }
}

/// `from_delay` rounds towards earlier service. Admission must not hold that against the class.
ServiceCurve without_rounding(ServiceCurve curve, Bytes burst) {
  const Uint128 work = Uint128{burst.count} * kBitNanosecondsPerByte;
  if (curve.concave()) {
    curve.m1.bits_per_second -= work % curve.d.count() != 0 ? 1 : 0;
  } else if (curve.convex()) {
    curve.d += Time(work % curve.m2.bits_per_second != 0 ? 1 : 0);
  }
  return curve;
}

}  // namespace

void read_curves(const Mapping& fields, sched::ClassSpec& spec, ClassSource& source, Draft& draft) {
  const ServiceKeys written = read_written(fields, draft);
  if (!draft.discipline->reads("rate")) {
    spec.share = draft.spec.rate;
    spec.link_share = line(spec.share);
    return;
  }
  check_spellings(fields, spec, draft.discipline->reads("share"));

  std::optional<ServiceCurve> guarantee = written.rate ? line(written.rate) : written.rt;
  source.promised = guarantee.value_or(ServiceCurve{});
  if (written.rate && written.delay) {
    const Bytes burst = written.burst.value_or(draft.spec.full_frame());
    guarantee = ServiceCurve::from_delay(burst, *written.delay, *written.rate);
    if (guarantee->m1 > kMaxRate) {
      fields["delay"].refuse(
          fmt::format("needs more than {} to send {}", exact_text(kMaxRate), to_text(burst)),
          "Allow a longer delay, or a smaller burst.");
    } else {
      source.promised = without_rounding(*guarantee, burst);
    }
  }
  const bool has_curves = draft.discipline->reads("rt");
  spec.real_time = spec.leaf && has_curves ? guarantee : std::nullopt;
  spec.link_share = written.share                 ? line(written.share)
                    : written.ls                  ? written.ls
                    : written.rate || !has_curves ? guarantee
                                                  : std::nullopt;
  spec.upper_limit = written.ceil ? line(written.ceil) : written.ul;
  spec.rate = guarantee ? guarantee->m2 : Rate{};
  spec.share = spec.link_share ? spec.link_share->m2 : Rate{};
  spec.ceil = spec.upper_limit ? std::optional(spec.upper_limit->m2) : std::nullopt;
  spec.burst = written.burst;
  spec.delay = written.delay;
  source.rate = fields[written.rate ? "rate" : "rt"].position();
  source.ceil = fields[written.ceil ? "ceil" : "ul"].position();

  if (!spec.leaf && written.delay) {
    draft.warnings.add("inner delay", fields["delay"].position(), [&] {
      return BadValue{
          fmt::format("class {} has children, so its 'delay' is no guarantee", quote(spec.name)),
          "Put 'delay' on the leaves that need it."};
    });
  }
}

}  // namespace fairway::config
