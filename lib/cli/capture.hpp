#pragma once

#include <string>

#include "config/model.hpp"

namespace fairway::cli {

/// As on the command line. Empty where nothing was said.
struct CaptureOptions {
  std::string port;
  std::string class_name;
  std::string direction;
  std::string file;
  std::string count;
  std::string duration;
  std::string snap_length;
  std::string socket = config::kDefaultControlSocket;
};

/// `fairway capture`: copies the router's stream to the file or to standard output, until it ends
/// or a signal asks for that.
void capture(const CaptureOptions& options);

}  // namespace fairway::cli
