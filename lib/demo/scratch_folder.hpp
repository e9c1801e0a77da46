#pragma once

#include <sys/types.h>

#include <string>

namespace fairway::demo {

/// A temporary folder. A child process removes it, so that it goes even if this one is killed.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_;
  /// A pipe, whose closing wakes the child.
  int lifeline_ = -1;
  pid_t remover_ = 0;
};

}  // namespace fairway::demo
