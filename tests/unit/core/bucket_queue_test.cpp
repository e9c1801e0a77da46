#include "core/bucket_queue.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>

namespace fairway {
namespace {

// The model counts keys from the first floor, so it never wraps, while the queue soon does.
TEST(BucketQueues, AgreeWithAMapAcrossTheWrap) {
  constexpr BucketQueues::Id kIds = 50;
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    std::mt19937_64 random(seed);
    const unsigned shift = random() % 20;
    const std::uint64_t buckets = std::uint64_t{2} << (seed % 15);
    const std::uint64_t origin = -((random() % (20 * buckets)) << shift);
    BucketQueues family(kIds);
    BucketQueues::Queue queue = family.make_queue(shift, buckets, kIds, origin);
    std::map<BucketQueues::Id, std::int64_t> model;
    std::int64_t floor = 0;
    for (int step = 0; step < 3000; ++step) {
      const BucketQueues::Id id = random() % kIds;
      if (model.erase(id) != 0) {
        family.erase(queue, id);
      } else {
        const std::int64_t bucket =
            floor - 2 + static_cast<std::int64_t>(random() % (2 * buckets + 4));
        family.insert(
            queue, id,
            origin + (static_cast<std::uint64_t>(bucket) << shift) + random() % queue.width());
        model[id] = std::max(bucket, floor);
      }
      ASSERT_EQ(queue.empty(), model.empty());
      if (model.empty()) {
        continue;
      }
      const std::int64_t least = std::min_element(model.begin(), model.end(), [](auto a, auto b) {
                                   return a.second < b.second;
                                 })->second;
      const auto front = family.front(queue);
      ASSERT_EQ(model.at(front.id), least) << "seed " << seed;
      ASSERT_EQ(front.key, origin + (static_cast<std::uint64_t>(least) << shift));
      if (random() % 3 == 0) {
        family.raise_floor(queue, front.key);
        floor = least;
        family.erase(queue, front.id);
        model.erase(front.id);
      }
    }
  }
}

TEST(BucketQueues, KeepArrivalOrderWithinABucket) {
  BucketQueues family(3);
  BucketQueues::Queue queue = family.make_queue(4, 8, 3);
  family.insert(queue, 2, 31);
  family.insert(queue, 0, 16);
  family.insert(queue, 1, 20);
  for (const BucketQueues::Id expected : {2, 0, 1}) {
    EXPECT_EQ(family.front(queue).id, expected);
    family.erase(queue, expected);
  }
}

}  // namespace
}  // namespace fairway
