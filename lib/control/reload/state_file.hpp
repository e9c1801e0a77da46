#pragma once

#include <filesystem>

#include "config/changes/kept.hpp"
#include "dataplane/runtime/system.hpp"

namespace fairway::control {

/// Keeps the changes of `fairway class` on disk. What a call has written is there after a power
/// cut. If one throws, the file holds what it held before.
class StateFile {
 public:
  /// Makes the folder if need be, and claims it for this router.
  explicit StateFile(const std::filesystem::path& folder);

  [[nodiscard]] std::string path() const { return path_; }

  /// Call once, before the others.
  config::KeptChanges read();
  /// Writes what has not been committed.
  void append(const config::KeptChanges& kept);
  void replace(const config::KeptChanges& kept);

 private:
  [[noreturn]] void fail(int error) const;

  std::filesystem::path path_;
  dataplane::FileDescriptor folder_;
  /// Closed while it may end in a part of a record.
  dataplane::FileDescriptor file_;
  std::size_t size_ = 0;
  std::size_t size_when_replaced_ = 0;
};

}  // namespace fairway::control
