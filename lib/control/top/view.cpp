#include "control/top/view.hpp"

#include <algorithm>
#include <unordered_map>

namespace fairway::control::top {
namespace {

using Rows = std::vector<Row>;
using Indices = std::vector<std::uint32_t>;

bool contains(std::string_view name, std::string_view wanted) {
  const auto lower = [](char byte) { return byte >= 'A' && byte <= 'Z' ? byte + 32 : byte; };
  return std::search(name.begin(), name.end(), wanted.begin(), wanted.end(),
                     [&](char a, char b) { return lower(a) == lower(b); }) != name.end();
}

std::string_view port_name(const Sample& sample, const Row& row) {
  return sample.rows()[sample.ports()[row.port].row].name;
}

bool is_at(const Sample& sample, const Row& row, const Place& place) {
  return (row.is_port() ? !place.name : place.name == row.name) &&
         place.port == port_name(sample, row);
}

/// By row. A whole address or network finds those that overlap it, and a part of one their
/// spellings.
std::vector<bool> found_by_address(const Sample& sample, std::string_view search) {
  std::vector<bool> found(sample.rows().size());
  if (search.find_first_of(".:") == std::string_view::npos ||
      search.find_first_not_of("0123456789abcdefABCDEF.:/") != std::string_view::npos) {
    return found;
  }
  const std::optional<net::Prefix> whole = net::Prefix::parse(search);
  for (const auto& [row, prefix] : sample.networks()) {
    found[row] =
        found[row] || (whole ? prefix.contains(whole->address) || whole->contains(prefix.address)
                             : contains(prefix.text(), search));
  }
  return found;
}

/// What a query's port and search leave, by row.
struct Filter {
  Filter(const Sample& sample, const Query& query)
      : kept(sample.rows().size()), above_match(kept.size()) {
    const Rows& rows = sample.rows();
    const std::vector<bool> by_address = found_by_address(sample, query.search);
    for (std::size_t index = 0; index < rows.size(); ++index) {
      const Row& row = rows[index];
      if (query.port && *query.port != port_name(sample, row)) {
        continue;
      }
      const bool match = !query.search.empty() && !row.is_port() &&
                         (by_address[index] || contains(row.name, query.search) ||
                          contains(row.label, query.search));
      kept[index] = query.search.empty() || match || (!row.is_port() && kept[row.parent]);
      for (std::uint32_t up = row.parent; match && up != kNoRow && !above_match[up];
           up = rows[up].parent) {
        above_match[up] = true;
      }
    }
  }

  [[nodiscard]] bool shows(std::size_t index) const { return kept[index] || above_match[index]; }

  /// The matches, and all below them.
  std::vector<bool> kept;
  std::vector<bool> above_match;
};

/// No more levels than the tree has.
std::uint32_t open_depth(const Rows& rows, const Filter& filter,
                         std::optional<std::uint64_t> asked) {
  std::vector<std::size_t> counts(2);
  for (std::size_t index = 0; index < rows.size(); ++index) {
    counts.resize(std::max<std::size_t>(counts.size(), rows[index].depth + 1));
    counts[rows[index].depth] += filter.shows(index) ? 1 : 0;
  }
  if (asked) {
    return std::min(*asked, counts.size() - 1);
  }
  std::uint32_t depth = 1;
  for (std::size_t shown = counts[0] + counts[1];
       depth + 1 < counts.size() && shown + counts[depth + 1] <= View::kShortList;) {
    shown += counts[++depth];
  }
  return depth;
}

void apply(const Sample& sample, const std::vector<Place>& places, bool state,
           std::vector<bool>& open) {
  std::unordered_multimap<std::string_view, const Place*> by_name;
  for (const Place& place : places) {
    by_name.emplace(place.name ? *place.name : place.port, &place);
  }
  for (std::size_t index = 0; index < open.size() && !places.empty(); ++index) {
    const Row& row = sample.rows()[index];
    if (row.children == 0) {
      continue;
    }
    const auto [first, last] = by_name.equal_range(row.name);
    if (std::any_of(first, last, [&](auto each) { return is_at(sample, row, *each.second); })) {
      open[index] = state;
    }
  }
}

double figure(const Sample& sample, const Row& row, Sort sort) {
  switch (sort) {
    case Sort::rate:
      return sample.bits_per_second(row);
    case Sort::load:
      return sample.bits_per_second(row) / static_cast<double>(row.limit.bits_per_second);
    case Sort::backlog:
      return static_cast<double>(row.backlog_bytes);
    case Sort::delay:
      return static_cast<double>(mean_delay(row.recent.delays).value_or(Time(-1)).count());
    default:
      return static_cast<double>(row.recent.dropped_packets);
  }
}

/// The greatest figure first. Equals stay in the file's order.
void sort_classes(const Sample& sample, Sort sort, Indices& classes) {
  const Rows& rows = sample.rows();
  if (sort == Sort::name) {
    std::stable_sort(classes.begin(), classes.end(),
                     [&](std::uint32_t a, std::uint32_t b) { return rows[a].name < rows[b].name; });
  } else if (sort != Sort::tree) {
    std::vector<std::pair<double, std::uint32_t>> keys;
    keys.reserve(classes.size());
    for (const std::uint32_t index : classes) {
      keys.emplace_back(-figure(sample, rows[index], sort), index);
    }
    std::sort(keys.begin(), keys.end());
    std::transform(keys.begin(), keys.end(), classes.begin(), [](auto key) { return key.second; });
  }
}

Indices tree_order(const Sample& sample, const Filter& filter, const std::vector<bool>& open,
                   Sort sort) {
  const Rows& rows = sample.rows();
  std::unordered_map<std::uint32_t, Indices> children;
  for (std::uint32_t index = 0; index < rows.size(); ++index) {
    if (filter.shows(index) && (rows[index].is_port() || open[rows[index].parent])) {
      children[rows[index].parent].push_back(index);
    }
  }
  Indices order;
  for (Indices pending(children[kNoRow].rbegin(), children[kNoRow].rend()); !pending.empty();) {
    order.push_back(pending.back());
    pending.pop_back();
    if (open[order.back()]) {
      Indices& below = children[order.back()];
      sort_classes(sample, sort, below);
      pending.insert(pending.end(), below.rbegin(), below.rend());
    }
  }
  return order;
}

std::optional<std::size_t> locate(const Sample& sample, const Indices& order, const Place& place) {
  const Rows& rows = sample.rows();
  const auto row = std::find_if(rows.begin(), rows.end(),
                                [&](const Row& each) { return is_at(sample, each, place); });
  for (std::uint32_t index = row == rows.end() ? kNoRow : row - rows.begin(); index != kNoRow;
       index = rows[index].parent) {
    if (const auto shown = std::find(order.begin(), order.end(), index); shown != order.end()) {
      return shown - order.begin();
    }
  }
  return std::nullopt;
}

}  // namespace

View::View(const Sample& sample, const Query& query) : open(sample.rows().size()) {
  const Rows& rows = sample.rows();
  const Filter filter(sample, query);
  depth = open_depth(rows, filter, query.depth);
  for (std::uint32_t index = 0; index < rows.size(); ++index) {
    open[index] =
        rows[index].children > 0 && (rows[index].depth < depth || filter.above_match[index]);
    if (query.flat && rows[index].is_leaf() && filter.kept[index]) {
      order.push_back(index);
    }
  }
  if (query.flat) {
    sort_classes(sample, query.sort, order);
  } else {
    apply(sample, query.open, true, open);
    apply(sample, query.closed, false, open);
    order = tree_order(sample, filter, open, query.sort);
  }
  followed = query.follow ? locate(sample, order, *query.follow) : std::nullopt;
  first =
      std::min(followed ? *followed - std::min(*followed, query.line) : query.offset, order.size());
  end = std::min(first + query.limit, order.size());
}

std::optional<Time> mean_delay(const dataplane::Delays& delays) {
  const auto count = static_cast<double>(delays.count());
  return count > 0 ? std::optional(Time(static_cast<Time::rep>(delays.total_nanoseconds / count)))
                   : std::nullopt;
}

std::optional<Time> p99_bound(const dataplane::Delays& delays) {
  const std::uint64_t count = delays.count();
  std::uint64_t within = 0;
  for (std::size_t bucket = 0; count > 0 && bucket < delays.kBounds.size(); ++bucket) {
    within += delays.packets[bucket];
    if (within >= count - count / 100) {
      return delays.kBounds[bucket];
    }
  }
  return std::nullopt;
}

}  // namespace fairway::control::top
