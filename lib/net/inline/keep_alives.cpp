#include "net/inline/keep_alives.hpp"

#include <algorithm>

namespace fairway::net {
namespace {

using namespace std::chrono_literals;

constexpr auto kRelaxed = std::memory_order_relaxed;

/// On the wire: with check sequence, preamble and gap.
constexpr std::int64_t kOverhead = 24;
constexpr std::int64_t kShortest = 84;
/// How long a known conversation keeps its place without a frame.
constexpr Time kMemory = 10min;

/// A token bucket, as times at one link's rate.
struct Bucket {
  /// It fills at one `part` of the link, and at most at `most`.
  Bucket(Rate link, std::uint64_t part, Rate most, std::int64_t frames,
         std::int64_t bytes) noexcept {
    const Time per_byte(std::max(kBitNanosecondsPerByte * part / link.bits_per_second,
                                 kBitNanosecondsPerByte / most.bits_per_second));
    cost = per_byte * bytes;
    depth = per_byte * frames * kShortest;
  }

  /// Bounded, since a slower link before a reload may have left more.
  [[nodiscard]] Time debt(Time full_at, Time now) const noexcept {
    return std::clamp(full_at - now, Time{}, depth);
  }

  Time cost{};
  Time depth{};
};

}  // namespace

bool KeepAlives::admit(KeepAlive kind, std::uint32_t conversation, std::size_t length, Rate link,
                       Time now) noexcept {
  const std::int64_t bytes = std::max(static_cast<std::int64_t>(length) + kOverhead, kShortest);

  // Two cores that race here lose a charge to the conversation, but none to the kind below.
  Conversation& place = conversations_[conversation % conversations_.size()];
  const Time last = place.full_at.load(kRelaxed);
  const bool same = place.hash.load(kRelaxed) == conversation;
  bool known = place.known.load(kRelaxed);
  if (same || !known || now - last > kMemory) {
    const Bucket own(link, 400, Rate{kind == KeepAlive::bfd ? 256'000U : 64'000U}, 64, bytes);
    const Time debt = (same ? own.debt(last, now) : Time{}) + own.cost;
    known = same && (known || last <= now);
    place.hash.store(conversation, kRelaxed);
    place.known.store(known, kRelaxed);
    // What is refused is charged too, so a flood overtakes nothing for as long as it lasts.
    place.full_at.store(now + std::min(debt, own.depth), kRelaxed);
    if (debt > own.depth) {
      return false;
    }
  } else {
    known = false;
  }

  // Half of the kind's bucket is kept for known conversations.
  const Bucket shared(link, 200, Rate{1'000'000}, 128, bytes);
  std::atomic<Time>& full_at = kinds_full_at_[static_cast<std::size_t>(kind)];
  Time seen = full_at.load(kRelaxed);
  const Time debt = shared.debt(seen, now);
  const bool fits = debt + shared.cost <= (known ? shared.depth : shared.depth / 2);
  return full_at.compare_exchange_strong(seen, now + debt + (fits ? shared.cost : Time{}),
                                         kRelaxed) &&
         fits;
}

}  // namespace fairway::net
