#include "core/bucket_queue.hpp"

namespace fairway {
namespace {

constexpr std::uint64_t bit(std::uint32_t index) {
  return std::uint64_t{1} << (index % 64);
}

constexpr std::uint64_t bits_from(std::uint32_t index) {
  return ~std::uint64_t{0} << (index % 64);
}

constexpr std::uint64_t words_for(std::uint64_t buckets) {
  return (buckets - 1) / 64 + 1 + (buckets - 1) / 4096 + 1;
}

}  // namespace

bool BucketQueues::Room::take(std::uint64_t its_buckets, std::uint32_t its_members) {
  const std::uint64_t count = std::bit_ceil(its_buckets);
  if (count > buckets || words_for(count) > words || its_members > members) {
    return false;
  }
  *this = {buckets - count, words - words_for(count), members - its_members};
  return true;
}

void BucketQueues::reserve(Room room) {
  links_.reserve(links_.size() + room.buckets);
  words_.reserve(words_.size() + room.words);
  heaps_.reserve(heaps_.size() + room.members);
}

BucketQueues::Queue BucketQueues::make_queue(unsigned shift, std::uint64_t buckets,
                                             std::uint32_t members, Key floor) {
  const auto count = static_cast<std::uint32_t>(std::bit_ceil(buckets));
  Queue queue;
  queue.shift_ = shift;
  queue.mask_ = count - 1;
  queue.span_ = Key{count} << shift;
  queue.floor_ = queue.first_ = floor & -queue.width();
  queue.heads_ = links_.size();
  queue.words_ = words_.size();
  queue.heap_ = heaps_.size();
  for (Id head = queue.heads_; head < queue.heads_ + count; ++head) {
    links_.push_back({head, head});
  }
  words_.resize(words_.size() + words_for(count));
  heaps_.resize(heaps_.size() + members);
  return queue;
}

BucketQueues::Front BucketQueues::find_front(Queue& queue) noexcept {
  if (queue.size_ == queue.heap_size_) {
    const HeapEntry& top = heaps_[queue.heap_];
    return {top.id, top.key};
  }
  const std::uint32_t start = queue.slot_of(queue.first_);
  for (std::uint32_t slot = start;;) {
    words_[queue.words_ + slot / 64] &= ~bit(slot);
    slot = next_marked_slot(queue, slot);
    const Id head = queue.heads_ + slot;
    if (const Id id = links_[head].next; id != head) {
      queue.first_ += Key{(slot - start) & queue.mask_} << queue.shift_;
      return {id, queue.first_};
    }
  }
}

/// Goes round the ring, in which some bucket must be marked.
std::uint32_t BucketQueues::next_marked_slot(const Queue& queue, std::uint32_t slot) noexcept {
  const std::uint32_t last_word = queue.mask_ / 64;
  const std::uint64_t* const words = &words_[queue.words_];
  std::uint64_t* const summary = &words_[queue.words_ + last_word + 1];
  std::uint32_t word = slot / 64;
  std::uint64_t marks = words[word] & bits_from(slot);
  while (marks == 0) {
    if (words[word] == 0) {
      summary[word / 64] &= ~bit(word);
    }
    word = (word + 1) & last_word;
    std::uint32_t group = word / 64;
    std::uint64_t marked_words = summary[group] & bits_from(word);
    while (marked_words == 0) {
      group = (group + 1) & (last_word / 64);
      marked_words = summary[group];
    }
    word = group * 64 + std::countr_zero(marked_words);
    marks = words[word];
  }
  return word * 64 + std::countr_zero(marks);
}

void BucketQueues::move_floor(Queue& queue, Key key) noexcept {
  queue.floor_ = key;
  queue.first_ = before(queue.first_, key) ? key : queue.first_;
  while (queue.heap_size_ != 0 && heaps_[queue.heap_].key - key < queue.span_) {
    const HeapEntry top = heaps_[queue.heap_];
    heap_erase(queue, 0);
    link(queue, top.id, top.key);
  }
}

void BucketQueues::heap_push(Queue& queue, HeapEntry entry) noexcept {
  heap_settle(queue, queue.heap_size_++, entry);
}

void BucketQueues::heap_erase(Queue& queue, std::uint32_t place) noexcept {
  if (place != --queue.heap_size_) {
    heap_settle(queue, place, heaps_[queue.heap_ + queue.heap_size_]);
  }
}

/// Moves the hole at `place` up or down to where `entry` belongs.
void BucketQueues::heap_settle(const Queue& queue, std::uint32_t place, HeapEntry entry) noexcept {
  HeapEntry* const heap = &heaps_[queue.heap_];
  const auto fill = [&](HeapEntry with, std::uint32_t next_hole) {
    heap[place] = with;
    links_[with.id] = {place, kInHeap};
    place = next_hole;
  };
  while (place != 0 && before(entry.key, heap[(place - 1) / 2].key)) {
    fill(heap[(place - 1) / 2], (place - 1) / 2);
  }
  for (std::uint32_t child = 2 * place + 1; child < queue.heap_size_; child = 2 * place + 1) {
    child += child + 1 < queue.heap_size_ && before(heap[child + 1].key, heap[child].key) ? 1 : 0;
    if (!before(heap[child].key, entry.key)) {
      break;
    }
    fill(heap[child], child);
  }
  fill(entry, place);
}

}  // namespace fairway
