#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "core/packet.hpp"

namespace fairway::sched {

/// A value for each `ClassId`, and one for the link under `kNoClass`.
template <typename Value>
class ByClass {
 public:
  explicit ByClass(std::size_t classes = 0) : values_(classes + 1) {}

  Value& operator[](ClassId id) { return values_[ClassId{id + 1}]; }
  const Value& operator[](ClassId id) const { return values_[ClassId{id + 1}]; }
  /// References hold until the next call.
  void extend_to(ClassId id) { values_.resize(std::max<std::size_t>(values_.size(), id + 2)); }

 private:
  std::vector<Value> values_;
};

/// The same, where what has changed since the last `commit` can be listed and taken back.
template <typename Value>
class Undoable {
 public:
  explicit Undoable(std::size_t classes) : values_(classes), saved_at_(classes) {}

  const Value& operator[](ClassId id) const { return values_[id]; }
  /// The reference holds until the next `edit`.
  [[nodiscard]] const Value& before(ClassId id) const {
    return saved_at_[id] == 0 ? values_[id] : saved_[saved_at_[id] - 1].second;
  }
  [[nodiscard]] std::span<const std::pair<ClassId, Value>> saved() const { return saved_; }

  Value& edit(ClassId id) {
    if (saved_at_[id] == 0) {
      saved_.emplace_back(id, values_[id]);
      saved_at_[id] = saved_.size();
    }
    return values_[id];
  }
  /// For setting up: the change cannot be taken back.
  Value& initial(ClassId id) { return values_[id]; }
  void extend_to(ClassId id) {
    values_.extend_to(id);
    saved_at_.extend_to(id);
  }

  void commit() {
    for (const auto& [id, value] : saved_) {
      saved_at_[id] = 0;
    }
    saved_.clear();
  }
  void roll_back() {
    for (auto& [id, value] : saved_) {
      values_[id] = std::move(value);
    }
    commit();
  }

 private:
  ByClass<Value> values_;
  /// Counted from 1.
  ByClass<std::uint32_t> saved_at_;
  std::vector<std::pair<ClassId, Value>> saved_;
};

}  // namespace fairway::sched
