#include "control/reload/state_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/changes/journal.hpp"
#include "config/document/source.hpp"
#include "core/text.hpp"

namespace fairway::control {
namespace {

using dataplane::FileDescriptor;

/// The file is written anew when it has grown to twice its size and this.
constexpr std::size_t kLeastGrowthOfState = 256 << 10;

bool write_durably(const FileDescriptor& file, std::string_view text, std::size_t offset) {
  while (!text.empty()) {
    const ssize_t size = pwrite(file.get(), text.data(), text.size(), static_cast<off_t>(offset));
    if (size < 0 && errno != EINTR) {
      return false;
    }
    text.remove_prefix(std::max<ssize_t>(size, 0));
    offset += std::max<ssize_t>(size, 0);
  }
  return fdatasync(file.get()) == 0;
}

bool is_at(const struct stat& file, const std::filesystem::path& path) {
  struct stat there {};
  return stat(path.c_str(), &there) == 0 && there.st_dev == file.st_dev &&
         there.st_ino == file.st_ino;
}

FileDescriptor open_folder(const std::filesystem::path& path) {
  return FileDescriptor(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

}  // namespace

StateFile::StateFile(const std::filesystem::path& folder) : path_(folder / "classes") {
  if (std::error_code error; std::filesystem::create_directories(folder, error)) {
    fsync(open_folder(folder / "..").get());
  } else if (error) {
    fail(error.value());
  }
  folder_ = open_folder(folder);
  if (!folder_) {
    fail(errno);
  }
  if (flock(folder_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw std::runtime_error(
        fmt::format("another router keeps its changes in {}. Stop it, or give this one its own "
                    "`control.state`.",
                    printable(folder.string())));
  }
}

void StateFile::fail(int error) const {
  throw std::runtime_error(fmt::format(
      "cannot keep changes in {}: {}. Make room there, or set `control.state` to a folder that the "
      "router may write.",
      printable(path()), dataplane::error_text(error)));
}

config::KeptChanges StateFile::read() {
  std::error_code error;
  if (!std::filesystem::exists(path_, error) && !error) {
    // So that a folder which cannot be written shows at the start.
    if (access(path_.parent_path().c_str(), W_OK) != 0) {
      fail(errno);
    }
    return {};
  }
  config::Journal journal = config::read_journal(config::read_file(path_), path_);
  if (journal.torn) {
    dataplane::log(fmt::format("{} ends in a change that was cut short, which is left out",
                               printable(path())));
  }
  return std::move(journal.kept);
}

void StateFile::append(const config::KeptChanges& kept) {
  const std::string entry = config::journal_entry(kept);
  // Somebody may have removed or replaced it.
  struct stat status {};
  if (!file_ || fstat(file_.get(), &status) != 0 || !is_at(status, path_) ||
      size_ + entry.size() > 2 * size_when_replaced_ + kLeastGrowthOfState) {
    return replace(kept);
  }
  if (!write_durably(file_, entry, size_)) {
    const int error = errno;
    // The change is refused, so no later start may find it.
    if (ftruncate(file_.get(), static_cast<off_t>(size_)) == 0) {
      fdatasync(file_.get());
    }
    file_ = FileDescriptor();
    fail(error);
  }
  size_ += entry.size();
}

void StateFile::replace(const config::KeptChanges& kept) {
  const std::string text = config::journal_of(kept);
  const std::string next = path() + ".new";
  FileDescriptor file(
      open(next.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0640));
  if (!file || !write_durably(file, text, 0) || rename(next.c_str(), path_.c_str()) != 0) {
    const int error = errno;
    unlink(next.c_str());
    fail(error);
  }
  file_ = FileDescriptor();
  if (fsync(folder_.get()) != 0) {
    fail(errno);
  }
  file_ = std::move(file);
  size_ = size_when_replaced_ = text.size();
}

}  // namespace fairway::control
