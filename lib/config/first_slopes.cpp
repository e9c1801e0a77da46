#include "config/first_slopes.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "core/text.hpp"

namespace fairway::config {

FirstSlopes FirstSlopes::of(const sched::ClassSpec& spec) {
  const auto if_bent = [](const std::optional<sched::ServiceCurve>& curve) {
    return curve && curve->d != Time{} ? curve : std::nullopt;
  };
  return {spec.delay ? std::nullopt : if_bent(spec.real_time),
          spec.delay && spec.link_share == spec.real_time ? std::nullopt : if_bent(spec.link_share),
          if_bent(spec.upper_limit)};
}

void FirstSlopes::add_to(nlohmann::ordered_json& row) const {
  for (const auto& [key, curve] : {std::pair("rt", rt), {"ls", ls}, {"ul", ul}}) {
    nlohmann::ordered_json& field = row[key];
    if (curve) {
      field["m1_bps"] = curve->m1.bits_per_second;
      field["d_ns"] = curve->d.count();
      field["m2_bps"] = curve->m2.bits_per_second;
    }
  }
}

std::string first_slopes_text(const nlohmann::ordered_json& row) {
  std::string text;
  for (const auto& [key, word] : {std::pair("rt", "rate"), {"ls", "share"}, {"ul", "ceil"}}) {
    if (const auto curve = row.find(key); curve != row.end() && !curve->is_null()) {
      text += fmt::format("{}{} {} for {}", text.empty() ? "" : ", ", word,
                          to_text(Rate{curve->at("m1_bps").get<std::uint64_t>()}),
                          to_text(Time(curve->at("d_ns").get<Time::rep>())));
    }
  }
  return text;
}

}  // namespace fairway::config
