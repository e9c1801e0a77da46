#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <utility>

#include "net/classify/classifier.hpp"

namespace fairway::net {

/// What changes of a port without new tables: its classifier and its link's rate.
///
/// From its first edit on there are two classifiers. One is edited while the packets use the other.
class LivePort {
 public:
  LivePort(Classifier classifier, std::optional<Rate> link_rate)
      : first_(std::move(classifier)), in_use_(&first_), link_rate_(link_rate.value_or(Rate{})) {}

  /// The reference holds until the thread's next turn with its mailbox.
  [[nodiscard]] const Classifier& classifier() const noexcept {
    return *in_use_.load(std::memory_order_acquire);
  }
  /// Absent on an unshaped port.
  [[nodiscard]] std::optional<Rate> link_rate() const noexcept {
    const Rate rate = link_rate_.load(std::memory_order_relaxed);
    return rate ? std::optional(rate) : std::nullopt;
  }

  // For the one thread that changes the router.

  void set_link_rate(std::optional<Rate> rate) noexcept {
    link_rate_.store(rate.value_or(Rate{}), std::memory_order_relaxed);
  }
  /// Its `ClassId`s are then no longer those of any `ClassifierSpec`.
  void note_edited() noexcept { edited_ = true; }
  [[nodiscard]] bool edited() const noexcept { return edited_; }

  /// Edits the classifier that is not in use. If it throws, or without `switch_over`, the packets
  /// see no change.
  void prepare(const ClassifierEdit& edit) {
    const bool abandoned = std::exchange(unswitched_, true);
    if (!second_) {
      second_ = std::make_unique<Classifier>(first_);
    } else if (abandoned) {
      spare() = classifier();
    } else {
      spare().apply(last_);
    }
    last_ = edit;
    spare().apply(edit);
  }
  /// Every thread must have let go of the other classifier before the next `prepare`.
  void switch_over() noexcept {
    in_use_.store(&spare(), std::memory_order_release);
    unswitched_ = false;
  }

 private:
  Classifier& spare() noexcept { return &classifier() == &first_ ? *second_ : first_; }

  Classifier first_;
  std::atomic<const Classifier*> in_use_;
  std::atomic<Rate> link_rate_;
  alignas(64) std::unique_ptr<Classifier> second_;
  /// What the spare one lacks, unless it is `unswitched_`.
  ClassifierEdit last_;
  bool unswitched_ = false;
  bool edited_ = false;
};

}  // namespace fairway::net
