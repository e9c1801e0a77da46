#include "control/top/answer.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "control/top/hosts.hpp"
#include "control/top/view.hpp"

namespace fairway::control::top {
namespace {

/// What a connection keeps between its requests.
struct Readings {
  Sample classes;
  /// The configuration that `classes` was laid out for.
  std::uint64_t generation = 0;
  HostSample hosts;
};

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
  const std::optional<Request> hosts = request.object("hosts");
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
          .line = request.number("line", 0, Query::kMaxLimit).value_or(0),
          .hosts = hosts ? std::optional(Place{hosts->text("port").value_or(""),
                                               hosts->required_text("name")})
                         : std::nullopt};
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
  json["per_host"] = row.per_host;
  sample.first_slopes(index).add_to(json);
  return json;
}

/// With a class's fields, so that a client shows both alike. What is not kept for a host is null.
Json describe_host(const Sample& sample, const HostSample::Host& host, Time interval) {
  const auto per_second = [&](std::uint64_t count) {
    return static_cast<double>(count) * 1e9 / static_cast<double>(interval.count());
  };
  const bool timed = interval > Time{};
  const Row& leaf = sample.rows()[host.leaf];
  Json json = describe(sample, host.leaf, false);
  for (const char* key :
       {"marked_pps", "late_pps", "delay_mean_ns", "delay_p99_ns", "label", "rt", "ls", "ul"}) {
    if (json.contains(key)) {
      json[key] = nullptr;
    }
  }
  json["name"] = host.name();
  json["parent"] = leaf.name;
  json["depth"] = 0;
  json["per_host"] = false;
  json["rate_bps"] = 0;
  json["ceil_bps"] = host.ceiling ? Json(host.ceiling->bits_per_second) : Json();
  json["limit_bps"] = std::min(leaf.limit, host.ceiling.value_or(kMaxRate)).bits_per_second;
  json["sent_bps"] = timed ? Json(std::llround(per_second(8 * host.sent_wire_bytes))) : Json();
  json["sent_pps"] = timed ? Json(per_second(host.sent_packets)) : Json();
  json["dropped_pps"] = timed ? Json(per_second(host.dropped_packets)) : Json();
  json["backlog_packets"] = host.backlog_packets;
  json["backlog_bytes"] = host.backlog_bytes;
  return json;
}

void add_class_rows(const Sample& sample, const Query& query, Json& result) {
  const View view(sample, query);
  result["depth"] = view.depth;
  result["total"] = view.order.size();
  result["offset"] = view.first;
  result["followed"] = view.followed ? Json(*view.followed) : Json();
  Json& rows = result["rows"] = Json::array();
  for (std::size_t place = view.first; place < view.end; ++place) {
    const std::uint32_t index = view.order[place];
    rows.push_back(describe(sample, index, view.open[index]));
  }
}

void add_host_rows(const Readings& readings, const Query& query, Json& result) {
  const std::vector<const HostSample::Host*> hosts = readings.hosts.list(query);
  const std::size_t first = std::min<std::size_t>(query.offset, hosts.size());
  result["interval_ns"] = readings.hosts.interval().count();
  result["hosts_of"] = *query.hosts->name;
  result["depth"] = 0;
  result["total"] = hosts.size();
  result["offset"] = first;
  result["followed"] = nullptr;
  Json& rows = result["rows"] = Json::array();
  for (std::size_t place = first; place < std::min(first + query.limit, hosts.size()); ++place) {
    rows.push_back(describe_host(readings.classes, *hosts[place], readings.hosts.interval()));
  }
}

}  // namespace

Json answer(const RouterView& subject, const Request& request, std::any& state, Time now) {
  const Query query = read_query(request);
  if (query.port) {
    port_named(subject, *query.port);
  }
  auto* readings = std::any_cast<Readings>(&state);
  if (readings == nullptr) {
    readings = &state.emplace<Readings>();
  }
  Sample& sample = readings->classes;
  const bool reads_hosts = query.hosts && (query.sample || readings->hosts.leaf() != query.hosts);
  if (query.sample || sample.rows().empty() ||
      (reads_hosts && readings->generation != subject.generation)) {
    if (!query.hosts) {
      readings->hosts = {};  // it refers to rows that may now move
    }
    readings->generation = subject.generation;
    sample.take(subject, now);
  }
  if (reads_hosts) {
    readings->hosts.take(subject, sample, *query.hosts, now);
  }
  Json result;
  result["interval_ns"] = sample.interval().count();
  result["reload_success"] = subject.reloads.success;
  result["busy"] = Json::array();
  for (const Time busy : sample.busy()) {
    result["busy"].push_back(sample.per_second(busy.count()) / 1e9);
  }
  result["classes"] = sample.rows().size() - sample.ports().size();
  query.hosts ? add_host_rows(*readings, query, result) : add_class_rows(sample, query, result);
  return result;
}

}  // namespace fairway::control::top
