#include "net/route/fib.hpp"

#include <algorithm>

namespace fairway::net {

Fib::Fib(Readers& readers, std::size_t most_nodes)
    : pages_((2 * kRootSize + most_nodes * kNodeSize) * sizeof(Entry), FreshPages::Commit::on_use),
      entries_(reinterpret_cast<Entry*>(pages_.data())),
      most_nodes_(most_nodes),
      retired_(readers) {}

bool Fib::set(const Prefix& prefix, std::uint32_t value) {
  retired_.reclaim([this](std::uint32_t node) {
    free_.push_back(node);
    --nodes_;
  });
  std::size_t missing = nodes_for(prefix);
  const std::uint8_t* const bytes = prefix.address.bytes.data();
  Entry entry = entries_[root_place(prefix.address.family == Family::ipv6, bytes)];
  for (std::size_t byte = 2; missing != 0 && entry >= kNode; ++byte, --missing) {
    entry = entries_[entry - kNode + bytes[byte]];
  }
  if (nodes_ + missing > most_nodes_) {
    return false;
  }
  paint(prefix, Match::of(prefix.length, value));
  return true;
}

void Fib::erase(const Prefix& prefix, Match cover) {
  const Path path = paint(prefix, cover);
  // A node goes once all its entries are only copies of what its parent's would be.
  for (std::size_t depth = path.depth; depth > 0; --depth) {
    const std::uint32_t node = entries_[path.places[depth - 1]] - kNode;
    const Match inherited = Match::of(8 * (depth + 1), 0);
    if (std::any_of(&entries_[node], &entries_[node + kNodeSize],
                    [&](Entry entry) { return Match{entry}.longer_than(inherited); })) {
      return;
    }
    write(path.places[depth - 1], entries_[node]);
    retired_.add(node);
  }
}

Fib::Path Fib::paint(const Prefix& prefix, Match match) {
  const std::uint8_t* const bytes = prefix.address.bytes.data();
  Path path{{root_place(prefix.address.family == Family::ipv6, bytes)}, nodes_for(prefix)};
  for (std::size_t depth = 0; depth < path.depth; ++depth) {
    const std::uint32_t place = path.places[depth];
    if (entries_[place] < kNode) {
      write(place, kNode + make_node(entries_[place]));
    }
    path.places[depth + 1] = entries_[place] - kNode + bytes[depth + 2];
  }
  paint(path.places[path.depth], std::size_t{1} << (16 + 8 * path.depth - prefix.length),
        Match::of(prefix.length, 0), match);
  return path;
}

void Fib::paint(std::uint32_t first, std::size_t count, Match limit, Match match) {
  for (std::uint32_t place = first; place < first + count; ++place) {
    if (const Entry entry = entries_[place]; entry >= kNode) {
      paint(entry - kNode, kNodeSize, limit, match);
    } else if (!Match{entry}.longer_than(limit)) {
      write(place, match.bits);
    }
  }
}

std::uint32_t Fib::make_node(Entry filling) {
  std::uint32_t node = 2 * kRootSize + nodes_++ * kNodeSize;
  if (!free_.empty()) {
    node = free_.back();
    free_.pop_back();
  }
  std::fill_n(&entries_[node], kNodeSize, filling);
  return node;
}

Fib::Match Fib::lookup(const IpAddress& address) const noexcept {
  const std::uint8_t* const bytes = address.bytes.data();
  Entry entry = read(entries_[root_place(address.family == Family::ipv6, bytes)]);
  for (std::size_t byte = 2; entry >= kNode; ++byte) {
    entry = read(entries_[entry - kNode + bytes[byte]]);
  }
  return {entry};
}

}  // namespace fairway::net
