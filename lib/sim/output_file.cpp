#include "sim/output_file.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <fstream>

#include "core/text.hpp"

namespace fairway::sim {

void write_file(const std::string& path, const std::function<void(std::ostream&)>& write) {
  std::ofstream file;
  file.exceptions(std::ios::failbit | std::ios::badbit);
  try {
    file.open(path, std::ios::binary);
    write(file);
    file.close();
  } catch (const std::ios::failure&) {
    const char* cause = std::strerror(errno);
    throw std::runtime_error(
        fmt::format("cannot write {}: {}\n  Name a file in a folder that exists, is writable and "
                    "has room.",
                    printable(path), cause));
  }
}

}  // namespace fairway::sim
