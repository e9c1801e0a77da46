#include "dataplane/runtime/dpdk_log.hpp"

#include <rte_log.h>

#include <cstdio>
#include <mutex>
#include <sstream>
#include <utility>

#include "core/text.hpp"

namespace fairway::dataplane {
namespace {

constexpr std::size_t kKeptBytes = 64 * 1024;

std::mutex mutex;
std::string kept;

ssize_t keep(void* /*cookie*/, const char* text, std::size_t size) {
  // The process is about to abort, and nobody would come for these words.
  if (rte_log_cur_msg_loglevel() == static_cast<int>(RTE_LOG_CRIT)) {
    return static_cast<ssize_t>(std::fwrite(text, 1, size, stderr));
  }
  const std::lock_guard lock(mutex);
  kept.append(text, size);
  kept.erase(0, kept.size() - std::min(kept.size(), kKeptBytes));
  return static_cast<ssize_t>(size);
}

}  // namespace

void capture_dpdk_log() {
  rte_openlog_stream(fopencookie(nullptr, "w", {nullptr, keep, nullptr, nullptr}));
}

std::vector<std::string> take_dpdk_log() {
  std::istringstream text;
  {
    const std::lock_guard lock(mutex);
    text.str(std::exchange(kept, {}));
  }
  std::vector<std::string> lines;
  for (std::string line; std::getline(text, line);) {
    if (!line.empty() && (lines.empty() || line != lines.back())) {
      lines.push_back(line);
    }
  }
  return lines;
}

std::runtime_error dpdk_failure(std::string sentence) {
  sentence = printable(sentence);
  for (const std::string& line : take_dpdk_log()) {
    sentence += "\n  DPDK: " + printable(line);
  }
  return std::runtime_error(sentence);
}

}  // namespace fairway::dataplane
