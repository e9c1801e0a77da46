#include "net/route/fib.hpp"

#include <algorithm>
#include <new>
#include <utility>

namespace fairway::net {

/// A node while it is being changed: 256 entries, as runs of equal ones.
struct Fib::Runs {
  void add(std::size_t start, Entry entry) {
    if (count == 0 || entries[count - 1] != entry) {
      starts[start / 64] |= std::uint64_t{1} << start % 64;
      entries[count++] = entry;
    }
  }

  std::array<std::uint64_t, 4> starts{};
  std::array<Entry, 256> entries;
  std::size_t count = 0;
};

// Twice the room, since a removal may need a larger node, and free ones fit only their own size.
Fib::Fib(Readers* readers, Bytes most)
    : pages_(2 * kRootSize * sizeof(Entry) + 2 * most.count + kMostForAChange.count,
             FreshPages::Commit::on_use),
      entries_(reinterpret_cast<Entry*>(pages_.data())),
      most_(most) {
  if (readers != nullptr) {
    retired_.emplace(*readers);
  }
}

bool Fib::set(const Prefix& prefix, std::uint32_t value) {
  reclaim();
  if (size() + Bytes{depth_of(prefix) * kLine * sizeof(Entry)} > most_) {
    return false;
  }
  change(prefix, Match::of(prefix.length, value));
  return true;
}

void Fib::erase(const Prefix& prefix, Match cover) {
  reclaim();
  change(prefix, cover);
}

void Fib::change(const Prefix& prefix, Match match) {
  if (unused_ * sizeof(Entry) + kMostForAChange.count > pages_.size()) {
    throw std::bad_alloc();
  }
  const Change change{prefix, Match::of(prefix.length, 0), match};
  Entry* const first =
      &entries_[root_place(prefix.address.family == Family::ipv6, prefix.address.bytes.data())];
  if (depth_of(prefix) != 0) {
    write(*first, descend(*first, 2, change));
  } else {
    for (Entry& entry : std::span(first, std::size_t{1} << (16 - prefix.length))) {
      write(entry, cover(entry, change));
    }
  }
  if (constexpr Bytes kCached{1 << 19}; large_.get() != (size() > kCached)) {
    large_.set(size() > kCached);
  }
  // Only now can no new reader find them.
  for (; !unlinked_.empty(); unlinked_.pop_back()) {
    if (retired_) {
      retired_->add(unlinked_.back());
    } else {
      free_node(unlinked_.back());
    }
  }
}

Fib::Entry Fib::cover(Entry entry, const Change& change) {
  if (entry < kNode) {
    return Match{entry}.longer_than(change.limit) ? entry : change.match.bits;
  }
  for (Entry& run : runs_of(entry)) {
    write(run, cover(run, change));
  }
  return entry;
}

Fib::Entry Fib::descend(Entry entry, std::size_t byte, const Change& change) {
  const std::size_t first = change.prefix.address.bytes[byte];
  const std::size_t end_of_byte = 8 * (byte + 1);
  if (change.prefix.length <= end_of_byte) {
    return replace(entry, byte, first, std::size_t{1} << (end_of_byte - change.prefix.length),
                   [&](Entry old) { return cover(old, change); });
  }
  const Entry old = entry >= kNode ? run_at(entries_, entry, first) : entry;
  const Entry fresh = descend(old, byte + 1, change);
  if (old >= kNode && fresh >= kNode) {
    // A node is a run by itself.
    write(run_at(entries_, entry, first), fresh);
    return entry;
  }
  return replace(entry, byte, first, 1, [&](Entry /*old*/) { return fresh; });
}

template <typename Renew>
Fib::Entry Fib::replace(Entry entry, std::size_t byte, std::size_t first, std::size_t count,
                        const Renew& renew) {
  const bool is_node = entry >= kNode;
  std::array<std::uint64_t, 4> starts{1};
  if (is_node) {
    std::memcpy(starts.data(), &entries_[entry - kNode], sizeof starts);
    unlinked_.push_back(entry);
  }
  for (const std::size_t edge : {first, (first + count) % 256}) {
    starts[edge / 64] |= std::uint64_t{1} << edge % 64;
  }
  Runs runs;
  for (std::size_t word = 0; word < starts.size(); ++word) {
    for (std::uint64_t bits = starts[word]; bits != 0; bits &= bits - 1) {
      const std::size_t start = 64 * word + std::countr_zero(bits);
      const Entry old = is_node ? run_at(entries_, entry, start) : entry;
      runs.add(start, start - first < count ? renew(old) : old);
    }
  }
  // A node goes once it holds only what its parent would.
  const bool inherited =
      runs.count == 1 && !Match{runs.entries[0]}.longer_than(Match::of(8 * byte, 0));
  return inherited ? runs.entries[0] : make_node(runs);
}

Fib::Entry Fib::make_node(const Runs& runs) {
  const std::size_t lines = lines_for(runs.count);
  if (free_[lines].empty()) {
    free_[lines].push_back(kNode + std::exchange(unused_, unused_ + lines * kLine));
  }
  const Entry node = free_[lines].back();
  free_[lines].pop_back();
  lines_ += lines;
  Entry* const words = &entries_[node - kNode];
  std::memcpy(words, runs.starts.data(), sizeof runs.starts);
  std::array<std::uint8_t, 4> earlier{};
  for (std::size_t word = 1; word < earlier.size(); ++word) {
    earlier[word] = earlier[word - 1] + std::popcount(runs.starts[word - 1]);
  }
  std::memcpy(&words[kHeader - 1], earlier.data(), sizeof earlier);
  std::copy_n(runs.entries.begin(), runs.count, &words[kHeader]);
  return node;
}

std::span<Fib::Entry> Fib::runs_of(Entry node) const {
  return {&entries_[node - kNode + kHeader], &run_at(entries_, node, UINT8_MAX) + 1};
}

void Fib::free_node(Entry node) {
  const std::size_t lines = lines_for(runs_of(node).size());
  free_[lines].push_back(node);
  lines_ -= lines;
}

void Fib::reclaim() {
  if (retired_) {
    retired_->reclaim([this](Entry node) { free_node(node); });
  }
}

Fib::Match Fib::lookup(const IpAddress& address) const noexcept {
  const std::uint8_t* const bytes = address.bytes.data();
  Entry entry = read(entries_[root_place(address.family == Family::ipv6, bytes)]);
  for (std::size_t byte = 2; entry >= kNode; ++byte) {
    entry = read(run_at(entries_, entry, bytes[byte]));
  }
  return {entry};
}

}  // namespace fairway::net
