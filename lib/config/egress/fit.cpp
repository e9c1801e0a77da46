// Makes a tree fit a link whose rate is not the one that its author planned for.

#include <fmt/core.h>

#include <algorithm>

#include "config/egress/draft.hpp"

namespace fairway::config {
namespace {

using sched::ClassSpec;
using sched::ServiceCurve;

Rate above(Rate rate, Rate base) {
  return {rate.bits_per_second - std::min(rate, base).bits_per_second};
}

Rate scaled(Rate rate, Rate room, Rate wanted) {
  return room >= wanted
             ? rate
             : Rate{static_cast<std::uint64_t>(Uint128{rate.bits_per_second} *
                                               room.bits_per_second / wanted.bits_per_second)};
}

void set_curve(ClassId id, ServiceCurve curve, Draft& draft) {
  ClassSpec& spec = draft.spec.classes[id];
  curve = curve.m1 == curve.m2 ? ServiceCurve::linear(curve.m2) : curve;
  spec.link_share = spec.link_share == spec.real_time ? curve : spec.link_share;
  spec.real_time = draft.sources[id].promised = curve;
  draft.sources[id].fitted = true;
}

void reduce(ClassId id, Rate rate, Draft& draft) {
  ClassSpec& spec = draft.spec.classes[id];
  if (spec.real_time && spec.delay) {
    set_curve(
        id,
        ServiceCurve::from_delay(spec.burst.value_or(draft.spec.full_frame()), *spec.delay, rate),
        draft);
  } else if (const std::optional<ServiceCurve> curve = spec.real_time) {
    set_curve(id, {curve->concave() ? curve->m1 : std::min(curve->m1, rate), curve->d, rate},
              draft);
  }
  // A weight that is the guarantee goes with it, as if the file had said so.
  if (spec.link_share == ServiceCurve::linear(spec.rate)) {
    spec.link_share = ServiceCurve::linear(rate);
  }
  spec.share = spec.link_share ? spec.link_share->m2 : Rate{};
  spec.rate = rate;
  draft.sources[id].fitted = true;
}

/// From the link down, siblings that want more than their parent has all give up the same part.
std::size_t fit_rates(Draft& draft) {
  const std::vector<ClassSpec>& classes = draft.spec.classes;
  const std::size_t link = classes.size();
  const auto parent_of = [&](ClassId id) -> std::size_t {
    return classes[id].parent == kNoClass ? link : classes[id].parent;
  };
  // A class without a rate stands for the guarantees below it.
  std::vector<Rate> own(link + 1, draft.spec.rate);
  std::vector<Rate> below(link + 1);
  // No guarantee goes below `kMinRate`, so only what lies above these is shared out.
  std::vector<Rate> least(link + 1);
  std::vector<Rate> least_below(link + 1);
  for (ClassId id = link; id-- > 0;) {
    own[id] = std::min(classes[id].rate ? classes[id].rate : below[id],
                       classes[id].ceil.value_or(kMaxRate));
    least[id] = std::min(own[id], std::max(least_below[id], kMinRate));
    below[parent_of(id)] = below[parent_of(id)] + own[id];
    least_below[parent_of(id)] = least_below[parent_of(id)] + least[id];
  }
  std::size_t reduced = 0;
  for (ClassId id = 0; id < link; ++id) {
    const std::size_t parent = parent_of(id);
    own[id] = least[id] + scaled(above(own[id], least[id]), above(own[parent], least_below[parent]),
                                 above(below[parent], least_below[parent]));
    if (own[id] < classes[id].rate) {
      reduce(id, own[id], draft);
      ++reduced;
    }
  }
  return reduced;
}

/// The first slopes share what the rates leave of the link. Each still serves its burst, later.
std::size_t fit_delays(Draft& draft) {
  Rate spare = draft.spec.rate;
  Rate wanted;
  for (const ClassSpec& spec : draft.spec.classes) {
    if (const std::optional<ServiceCurve>& curve = spec.real_time) {
      spare = above(spare, curve->m2);
      wanted = wanted + above(curve->m1, curve->m2);
    }
  }
  std::size_t stretched = 0;
  for (ClassId id = 0; id < draft.sources.size(); ++id) {
    ClassSpec& spec = draft.spec.classes[id];
    if (!spec.real_time || !spec.real_time->concave()) {
      continue;
    }
    const auto [m1, d, m2] = *spec.real_time;
    const Rate first = m2 + scaled(above(m1, m2), spare, wanted);
    const Time later = time_to_send(bytes_sent_in(d, m1), first);
    set_curve(id, {first, later, m2}, draft);
    spec.delay = spec.delay ? std::optional(later) : std::nullopt;
    ++stretched;
  }
  return stretched;
}

}  // namespace

void fit_to_link(Draft& draft) {
  const auto warn = [&](std::size_t count, std::string_view what, std::string_view outcome) {
    if (count != 0) {
      draft.diagnostics.warning(draft.rate_position,
                                fmt::format("at {} the {} do not fit, so those of {} {} are {}",
                                            exact_text(draft.spec.rate), what, count,
                                            count == 1 ? "class" : "classes", outcome),
                                "They come back when the rate does.");
    }
  };
  warn(fit_rates(draft), "guarantees", "reduced in proportion");
  if (curves_exceed_link(draft)) {
    warn(fit_delays(draft), "delay bounds", "lengthened");
  }
}

}  // namespace fairway::config
