#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/branchless.hpp"
#include "core/huge_vector.hpp"
#include "core/prefetch.hpp"

namespace fairway {

/// Priority queues of small integer ids, with constant-time insertion and removal.
///
/// A queue is a ring of buckets, each 2^shift keys wide and in arrival order, that starts at the
/// queue's floor. Keys past the ring wait in a heap. Keys may wrap: those in one queue must only be
/// within 2^63 of each other. The queues of one family share their storage, so an id is in at most
/// one of them.
class BucketQueues {
 public:
  using Id = std::uint32_t;
  using Key = std::uint64_t;

  class Queue {
   public:
    [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
    [[nodiscard]] std::uint32_t size() const noexcept { return size_; }
    [[nodiscard]] Key floor() const noexcept { return floor_; }
    [[nodiscard]] Key width() const noexcept { return Key{1} << shift_; }

   private:
    friend BucketQueues;

    [[nodiscard]] std::uint32_t slot_of(Key key) const noexcept { return (key >> shift_) & mask_; }

    Key floor_ = 0;
    /// The start of a bucket in the ring; all before it are empty.
    Key first_ = 0;
    Key span_ = 0;
    std::uint32_t size_ = 0;
    std::uint32_t mask_ = 0;
    std::uint32_t heads_ = 0;
    std::uint32_t words_ = 0;
    std::uint32_t heap_ = 0;
    std::uint32_t heap_size_ = 0;
    std::uint32_t shift_ = 0;
  };

  struct Front {
    Id id;
    /// The start of its bucket.
    Key key;
  };

  /// What is left for queues that are made later, without allocating.
  struct Room {
    std::uint64_t buckets = 0;
    std::uint64_t words = 0;
    std::uint64_t members = 0;

    /// Returns whether there was room for such a queue.
    bool take(std::uint64_t its_buckets, std::uint32_t its_members);
  };

  /// For the ids from 0 up to `ids`, exclusive.
  explicit BucketQueues(Id ids) : ids_(ids), links_(ids) {}

  /// Has at least `buckets` buckets, and room for `members` ids.
  Queue make_queue(unsigned shift, std::uint64_t buckets, std::uint32_t members, Key floor = 0);

  void reserve(Room room);

  static constexpr bool before(Key a, Key b) noexcept {
    return static_cast<std::int64_t>(a - b) < 0;
  }

  /// A key below the floor counts as the floor.
  void insert(Queue& queue, Id id, Key key) noexcept {
    const Key ahead = std::max<std::int64_t>(key - queue.floor_, 0);
    key = (queue.floor_ + ahead) & -queue.width();
    ++queue.size_;
    if (ahead < queue.span_) [[likely]] {
      link(queue, id, key);
    } else {
      heap_push(queue, {key, id});
    }
  }

  void erase(Queue& queue, Id id) noexcept {
    const Link link = links_[id];
    --queue.size_;
    if (link.next != kInHeap) [[likely]] {
      links_[link.previous].next = link.next;
      links_[link.next].previous = link.previous;
    } else {
      heap_erase(queue, link.previous);
    }
  }

  /// The queue must not be empty.
  Front front(Queue& queue) noexcept {
    const Id head = queue.heads_ + queue.slot_of(queue.first_);
    const Id id = links_[head].next;
    return id != head ? Front{id, queue.first_} : find_front(queue);
  }

  /// What follows `id` in its bucket, or `id` itself if nothing does: a hint for prefetching.
  [[nodiscard]] Id after(Id id) const noexcept {
    const Id next = links_[id].next;
    return pick(next < ids_, next, id);
  }

  /// The same, but on into the following buckets, one at a time. It also takes and may give a
  /// number that is no id, which stands for an empty bucket.
  [[nodiscard]] Id beyond(const Queue& queue, Id id) const noexcept {
    const Id next = links_[id].next;
    const Id next_head = queue.heads_ + ((next - queue.heads_ + 1) & queue.mask_);
    return pick(next < ids_, next, links_[next_head].next);
  }
  [[nodiscard]] bool is_id(Id number) const noexcept { return number < ids_; }

  /// `key` must not be past the front's bucket. One below the floor changes nothing.
  void raise_floor(Queue& queue, Key key) noexcept {
    key &= -queue.width();
    if (before(queue.floor_, key)) {
      move_floor(queue, key);
    }
  }

  /// Takes out, in order, the ids before `end`, which starts a bucket, and raises the floor to the
  /// bucket before it. `take` may insert ids again, from `end` on.
  template <typename Take>
  void take_before(Queue& queue, Key end, const Take& take) noexcept {
    while (!queue.empty()) {
      const auto [id, key] = front(queue);
      if (!before(key, end)) {
        break;
      }
      erase(queue, id);
      take(id);
    }
    raise_floor(queue, end - 1);
  }

  void clear(Queue& queue) noexcept {
    while (!queue.empty()) {
      erase(queue, front(queue).id);
    }
  }

  void prefetch(Id id) const noexcept { prefetch_line(&links_[id]); }

 private:
  /// Each bucket is a circular list through a head that follows the ids in `links_`.
  /// An id in the heap has `kInHeap` for `next`, and its place there for `previous`.
  struct Link {
    Id previous;
    Id next;
  };
  struct HeapEntry {
    Key key;
    Id id;
  };
  static constexpr Id kInHeap = ~Id{0};

  void link(Queue& queue, Id id, Key key) noexcept {
    const std::uint32_t slot = queue.slot_of(key);
    const Id head = queue.heads_ + slot;
    const Id last = links_[head].previous;
    std::uint64_t* const words = &words_[queue.words_];
    words[slot / 64] |= std::uint64_t{1} << (slot % 64);
    words[queue.mask_ / 64 + 1 + slot / 4096] |= std::uint64_t{1} << (slot / 64 % 64);
    queue.first_ = before(key, queue.first_) ? key : queue.first_;
    links_[id] = {last, head};
    links_[last].next = id;
    links_[head].previous = id;
  }

  Front find_front(Queue& queue) noexcept;
  std::uint32_t next_marked_slot(const Queue& queue, std::uint32_t slot) noexcept;
  void move_floor(Queue& queue, Key key) noexcept;
  void heap_push(Queue& queue, HeapEntry entry) noexcept;
  void heap_erase(Queue& queue, std::uint32_t place) noexcept;
  void heap_settle(const Queue& queue, std::uint32_t place, HeapEntry entry) noexcept;

  Id ids_;
  HugeVector<Link> links_;
  /// For each queue, a bit a bucket and then a bit for each word of those. Bits are set on
  /// insertion and cleared by the search that finds them stale, which keeps `erase` short.
  std::vector<std::uint64_t> words_;
  std::vector<HeapEntry> heaps_;
};

}  // namespace fairway
