#include "demo/scratch_folder.hpp"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <system_error>

namespace fairway::demo {
namespace {

/// Leaves room in a socket's address for the names below it.
constexpr std::size_t kLongestParent = 50;

[[noreturn]] void remove_when_closed(int pipe, const std::string& path) {
  setsid();  // out of reach of a signal to the parent's whole group
  char byte = 0;
  while (read(pipe, &byte, 1) < 0 && errno == EINTR) {
  }
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
  _exit(0);
}

}  // namespace

ScratchFolder::ScratchFolder() {
  const char* variable = std::getenv("TMPDIR");
  const std::string wanted = variable != nullptr ? variable : "";
  const std::string parent =
      wanted.starts_with('/') && wanted.size() <= kLongestParent ? wanted : "/tmp";
  path_ = parent + "/fairway-demo-XXXXXX";
  if (mkdtemp(path_.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category(),
                            "cannot make a folder in " + parent + " (set TMPDIR to another)");
  }
  std::array<int, 2> ends{};
  remover_ = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (remover_ < 0) {
    const int error = errno;
    rmdir(path_.c_str());
    throw std::system_error(error, std::generic_category(), "cannot start a process");
  }
  if (remover_ == 0) {
    close(ends[1]);
    remove_when_closed(ends[0], path_);
  }
  close(ends[0]);
  lifeline_ = ends[1];
}

ScratchFolder::~ScratchFolder() {
  close(lifeline_);
  waitpid(remover_, nullptr, 0);
}

}  // namespace fairway::demo
