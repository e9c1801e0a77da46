#pragma once

#include <array>

#include "sched/hfsc/criteria.hpp"

namespace fairway::sched::hfsc {

/// The shortcuts *run* and *turn*: one decision of link sharing sends several short frames of a
/// leaf, and one descent of the tree several runs of that leaf's siblings.
///
/// When: together they are no longer than a full frame, nor than 20 us of the link.
///
/// Why it is safe: every other class sees one frame of that length, which Theorems 2 and 3 allow
/// for.
class Runs {
 public:
  /// `kNoClass` between runs.
  [[nodiscard]] ClassId leaf() const noexcept { return leaf_; }

  /// Chooses the leaf with the least virtual time. Returns false if none may send.
  bool begin(Criteria& criteria, Time now) noexcept {
    LinkSharing& sharing = criteria.sharing;
    ClassId leaf = sharing.next_in_turn();
    if (leaf == kNoClass || !sharing.fits_turn(criteria.head_bytes(leaf))) {
      sharing.end_turn(now);
      leaf = sharing.begin_turn();
      if (leaf == kNoClass) {
        return false;
      }
      looks_ahead_ = criteria.outgrows_cache && sharing.waiting_in_turn() > 2;
      if (criteria.outgrows_cache) {
        criteria.prefetch(leaf);
        criteria.queues.prefetch_second(leaf);
      }
      if (looks_ahead_) {
        for (std::size_t step = 0; step < expected_.size(); ++step) {
          look_ahead(criteria);
        }
      }
    }
    if (looks_ahead_) {
      look_ahead(criteria);
      criteria.queues.prefetch_second(expected_[0]);
      sharing.prefetch_two_piece(expected_[0]);
    }
    begin_with(leaf);
    return true;
  }

  void begin_with(ClassId leaf) noexcept {
    leaf_ = leaf;
    bytes_ = 0;
  }

  void count(std::uint32_t bytes) noexcept { bytes_ += bytes; }

  /// Whether the leaf's next packet still fits.
  [[nodiscard]] bool goes_on(const Criteria& criteria) const noexcept {
    const std::uint32_t bytes = bytes_ + criteria.head_bytes(leaf_);
    return bytes <= criteria.classes.flags[leaf_].run() && criteria.sharing.fits_turn(bytes);
  }

  /// Returns the run's length.
  std::uint32_t end() noexcept {
    leaf_ = kNoClass;
    return bytes_;
  }

 private:
  void look_ahead(Criteria& criteria) noexcept {
    expected_ = {expected_[1], expected_[2], criteria.sharing.guess_further()};
    criteria.prefetch(expected_.back());
  }

  ClassId leaf_ = kNoClass;
  std::uint32_t bytes_ = 0;
  /// In the present turn.
  bool looks_ahead_ = false;
  /// The leaves that link sharing is likely to serve after the next.
  std::array<ClassId, 3> expected_{};
};

}  // namespace fairway::sched::hfsc
