#include "control/top/answer.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "control/top/view.hpp"

namespace fairway::control::top {
namespace {

Place read_place(const Request& place) {
  return {place.required_text("port"), place.text("name")};
}

std::vector<Place> read_places(const Request& request, const char* key) {
  std::vector<Place> places;
  for (const Request& place : request.objects(key)) {
    places.push_back(read_place(place));
  }
  return places;
}

Query read_query(const Request& request) {
  const Query usual;
  const std::optional<Request> follow = request.object("follow");
  return {.sample = request.flag("sample").value_or(usual.sample),
          .port = request.text("port"),
          .search = request.text("search").value_or(""),
          .sort = static_cast<Sort>(request.choice("sort", kSorts).value_or(0)),
          .flat = request.flag("flat").value_or(usual.flat),
          .depth = request.number("depth", 0, Query::kMaxDepth),
          .open = read_places(request, "open"),
          .closed = read_places(request, "closed"),
          .offset = request.number("offset", 0, UINT32_MAX).value_or(0),
          .limit = request.number("limit", 0, Query::kMaxLimit).value_or(usual.limit),
          .follow = follow ? std::optional(read_place(*follow)) : std::nullopt,
          .line = request.number("line", 0, Query::kMaxLimit).value_or(0)};
}

Json nanoseconds_or_null(std::optional<Time> span) {
  return span ? Json(span->count()) : Json();
}

Json describe(const Sample& sample, std::uint32_t index, bool open) {
  const Row& row = sample.rows()[index];
  const Sample::Port& port = sample.ports()[row.port];
  const bool timed = sample.interval() > Time{};
  const auto per_second = [&](std::uint64_t count) {
    return timed ? Json(sample.per_second(count)) : Json();
  };
  const Counts& recent = row.recent;
  Json json;
  json["port"] = sample.rows()[port.row].name;
  json["name"] = row.is_port() ? Json() : Json(row.name);
  json["parent"] = row.depth > 1 ? Json(sample.rows()[row.parent].name) : Json();
  json["link"] = port.link_up ? "up" : "down";
  json["depth"] = row.depth;
  json["children"] = row.children;
  json["open"] = open;
  json["rate_bps"] = row.guarantee.bits_per_second;
  json["ceil_bps"] = row.ceiling ? Json(row.ceiling->bits_per_second) : Json();
  json["limit_bps"] = row.limit ? Json(row.limit.bits_per_second) : Json();
  json["sent_bps"] = timed ? Json(std::llround(sample.bits_per_second(row))) : Json();
  json["sent_pps"] = per_second(recent.sent_packets);
  json["dropped_pps"] = per_second(recent.dropped_packets);
  json["marked_pps"] = per_second(recent.marked_packets);
  json["late_pps"] = per_second(recent.missed_deadlines);
  json["backlog_packets"] = row.backlog_packets;
  json["backlog_bytes"] = row.backlog_bytes;
  json["delay_mean_ns"] = timed ? nanoseconds_or_null(mean_delay(recent.delays)) : Json();
  json["delay_p99_ns"] = timed ? nanoseconds_or_null(p99_bound(recent.delays)) : Json();
  json["label"] = row.label.empty() ? Json() : Json(row.label);
  sample.first_slopes(index).add_to(json);
  return json;
}

}  // namespace

Json answer(const RouterView& subject, const Request& request, std::any& state, Time now) {
  const Query query = read_query(request);
  if (query.port) {
    port_named(subject, *query.port);
  }
  auto* sample = std::any_cast<Sample>(&state);
  if (sample == nullptr) {
    sample = &state.emplace<Sample>();
  }
  if (query.sample || sample->rows().empty()) {
    sample->take(subject, now);
  }
  const View view(*sample, query);
  Json result;
  result["interval_ns"] = sample->interval().count();
  result["reload_success"] = subject.reloads.success;
  result["busy"] = Json::array();
  for (const Time busy : sample->busy()) {
    result["busy"].push_back(sample->per_second(busy.count()) / 1e9);
  }
  result["classes"] = sample->rows().size() - sample->ports().size();
  result["depth"] = view.depth;
  result["total"] = view.order.size();
  result["offset"] = view.first;
  result["followed"] = view.followed ? Json(*view.followed) : Json();
  Json& rows = result["rows"] = Json::array();
  for (std::size_t place = view.first; place < view.end; ++place) {
    const std::uint32_t index = view.order[place];
    rows.push_back(describe(*sample, index, view.open[index]));
  }
  return result;
}

}  // namespace fairway::control::top
