#include "cli/top/browser.hpp"

namespace fairway::cli::top {
namespace {

control::Json json_of(const Place& place) {
  return {{"port", place.port}, {"name", place.name ? Json(*place.name) : Json()}};
}

control::Json json_of(const std::vector<Place>& places) {
  control::Json list = control::Json::array();
  for (const Place& place : places) {
    list.push_back(json_of(place));
  }
  return list;
}

/// `key` is "name" for the row itself, and "parent" for the row above it in the tree.
Place place_of(const control::Json& row, const char* key) {
  const control::Json& name = row.at(key);
  return {row.at("port"), name.is_null() ? std::nullopt : std::optional(name.get<std::string>())};
}

}  // namespace

control::Json request_of(const Query& query) {
  return {{"sample", query.sample},
          {"port", query.port ? Json(*query.port) : Json()},
          {"search", query.search},
          {"sort", control::top::kSorts[static_cast<std::size_t>(query.sort)]},
          {"flat", query.flat},
          {"depth", query.depth ? Json(*query.depth) : Json()},
          {"open", json_of(query.open)},
          {"closed", json_of(query.closed)},
          {"offset", query.offset},
          {"limit", query.limit},
          {"follow", query.follow ? json_of(*query.follow) : Json()},
          {"line", query.line},
          {"hosts", query.hosts ? json_of(*query.hosts) : Json()}};
}

// Under a figure the order changes all the time, and the screen stays where it is.
void Browser::refresh() {
  fetch(true, query_.sort <= Sort::name ? selected() : std::nullopt);
}

void Browser::resize(std::size_t rows) {
  query_.limit = std::clamp<std::uint64_t>(rows, 1, Query::kMaxLimit);
  if (!result_.is_null()) {
    move(static_cast<std::int64_t>(cursor_));
  }
}

void Browser::fetch(bool sample, std::optional<Place> follow) {
  query_.sample = sample;
  query_.follow = std::move(follow);
  query_.line = std::min<std::uint64_t>(line(), query_.limit - 1);
  result_ = ask_(request_of(query_));
  const auto total = result_.at("total").get<std::uint64_t>();
  const control::Json& followed = result_.at("followed");
  cursor_ = followed.is_null() ? std::min(cursor_, std::max<std::uint64_t>(total, 1) - 1)
                               : followed.get<std::uint64_t>();
  // A list that has shrunk leaves no empty lines below it while there are rows above.
  const auto offset = result_.at("offset").get<std::uint64_t>();
  query_.offset = std::min(offset, total - std::min(total, query_.limit));
  if (query_.offset != offset) {
    query_.sample = false;
    query_.follow.reset();
    result_ = ask_(request_of(query_));
  }
}

void Browser::move(std::int64_t cursor, std::int64_t scroll) {
  const auto total = result_.at("total").get<std::int64_t>();
  const auto height = static_cast<std::int64_t>(query_.limit);
  cursor = std::clamp<std::int64_t>(cursor, 0, std::max<std::int64_t>(total - 1, 0));
  cursor_ = cursor;
  query_.offset = std::clamp(static_cast<std::int64_t>(query_.offset) + scroll,
                             std::max<std::int64_t>(cursor - height + 1, 0), cursor);
  fetch(false, {});
}

void Browser::restart() {
  cursor_ = query_.offset = 0;
  fetch(false, {});
}

bool Browser::press(int key) {
  if (typing_ && key < kUp) {
    type(key);
    return true;
  }
  if (std::exchange(helping_, false) || key == 'q' || result_.is_null()) {
    return key != 'q';
  }
  const auto cursor = static_cast<std::int64_t>(cursor_);
  const auto page = static_cast<std::int64_t>(query_.limit);
  if (key == kUp || key == 'k' || key == kDown || key == 'j') {
    move(cursor + (key == kUp || key == 'k' ? -1 : 1));
  } else if (key == kPageUp || key == kPageDown) {
    const std::int64_t step = key == kPageUp ? -page : page;
    move(cursor + step, step);
  } else if (key == kHome || key == 'g' || key == kEnd || key == 'G') {
    move(key == kHome || key == 'g' ? 0 : INT64_MAX);
  } else if (key == kLeft || key == 'h' || key == kRight || key == 'l') {
    fold(key == kLeft || key == 'h' ? kLeft : kRight);
  } else if (key == ' ' || key == '\n') {
    fold(' ');
  } else if (key == '+' || key == '-') {
    set_depth(key == '+' ? 1 : -1);
  } else if (key == 's' || key == 'S') {
    set_sort(key == 's' ? 1 : -1);
  } else if (key == 'f') {
    query_.flat = !query_.flat;
    restart();
  } else if (key == kEscape && !query_.search.empty()) {
    query_.search.clear();
    fetch(false, selected());
  } else {
    typing_ = key == '/';
    helping_ = key == '?';
  }
  return true;
}

void Browser::type(int key) {
  constexpr std::size_t kLongestSearch = 256;
  std::string& search = query_.search;
  typing_ = key != '\n' && key != kEscape;
  if (key == kEscape) {
    search.clear();
  } else if (key == kBackspace) {
    while (!search.empty() && (search.back() & 0xc0) == 0x80) {
      search.pop_back();
    }
    search.resize(std::max<std::size_t>(search.size(), 1) - 1);
  } else if (key >= ' ' && search.size() < kLongestSearch) {
    search += static_cast<char>(key);
  } else {
    return;
  }
  // Or a match could hide below a class that was closed.
  query_.closed.clear();
  restart();
}

void Browser::fold(int key) {
  const control::Json* row = selected_row();
  if (query_.hosts) {
    return key != kRight ? leave_hosts() : void();
  }
  if (row != nullptr && key != kLeft && row->value("per_host", false)) {
    return enter_hosts(place_of(*row, "name"));
  }
  if (row == nullptr || query_.flat) {
    return;
  }
  const bool open = row->at("open");
  if (key == kLeft && !open) {
    fetch(false, place_of(*row, "parent"));
  } else if (row->at("children") > 0) {
    set_open(place_of(*row, "name"), key == kRight || !open);
    fetch(false, selected());
  }
}

// A search that found the class would find none of its hosts.
void Browser::enter_hosts(const Place& leaf) {
  query_.hosts = leaf;
  class_search_ = std::exchange(query_.search, {});
  restart();
}

void Browser::leave_hosts() {
  query_.search = std::exchange(class_search_, {});
  cursor_ = query_.offset = 0;
  fetch(false, std::exchange(query_.hosts, std::nullopt));
}

void Browser::set_open(const Place& place, bool open) {
  std::erase(query_.open, place);
  std::erase(query_.closed, place);
  std::vector<Place>& places = open ? query_.open : query_.closed;
  places.push_back(place);
  while (json_of(places).dump().size() > kMaxFoldBytes / 2) {
    places.erase(places.begin());
  }
}

void Browser::set_depth(std::int64_t change) {
  query_.depth = std::clamp<std::int64_t>(result_.at("depth").get<std::int64_t>() + change, 0,
                                          Query::kMaxDepth);
  query_.open.clear();
  query_.closed.clear();
  fetch(false, selected());
}

void Browser::set_sort(int change) {
  const auto count = static_cast<int>(control::top::kSorts.size());
  query_.sort = static_cast<Sort>((static_cast<int>(query_.sort) + change + count) % count);
  restart();
}

const control::Json* Browser::selected_row() const {
  return !result_.is_null() && line() < result_.at("rows").size() ? &result_.at("rows")[line()]
                                                                  : nullptr;
}

std::optional<Place> Browser::selected() const {
  const control::Json* row = selected_row();
  return row != nullptr ? std::optional(place_of(*row, "name")) : std::nullopt;
}

}  // namespace fairway::cli::top
