#pragma once

#include <stdexcept>

namespace fairway {

/// The user's file or command line is wrong: exit status 2. Any other exception gives status 1.
/// The text is printed as it is, so it names the cause and the remedy.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace fairway
