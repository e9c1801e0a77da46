#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace fairway::app {

/// An argument of a subcommand. Only main.cpp includes CLI11, which is slow to compile.
struct Argument {
  /// "--json" is an option; "FILE" is positional.
  std::string name;
  std::string help;
  /// A `bool` makes it a flag. What a string holds beforehand is its default. A list takes
  /// several values.
  std::variant<bool*, std::string*, std::optional<std::string>*, std::vector<std::string>*> value;
  bool required = false;
  /// If not empty, the only values allowed.
  std::vector<std::string> choices = {};
};

struct Command {
  std::string name;
  std::string help;
  std::vector<Argument> arguments;
  /// Owns what the arguments point to. Returns the exit status, or throws.
  std::function<int()> run;
};

/// Defined at namespace scope in a subcommand's file, it adds that command to the program.
struct Registration {
  explicit Registration(Command (*describe)()) noexcept;
};

}  // namespace fairway::app
