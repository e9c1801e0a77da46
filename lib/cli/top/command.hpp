#pragma once

#include <string>

#include "config/model.hpp"

namespace fairway::cli::top {

/// As on the command line. Empty where nothing was said.
struct Options {
  std::string port;
  std::string search;
  std::string hosts;
  std::string sort = "tree";
  std::string depth;
  bool flat = false;
  std::string interval = "1s";
  bool once = false;
  std::string rows;
  bool json = false;
  std::string socket = config::kDefaultControlSocket;
};

/// `fairway top`: live on a terminal, and else one interval's figures.
void run(const Options& options);

}  // namespace fairway::cli::top
