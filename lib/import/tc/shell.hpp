#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace fairway::import::tc {

using Command = std::vector<std::string>;

struct ShellLine {
  /// Without quotes and redirections. Nothing is expanded.
  std::vector<Command> commands;
  /// What follows '#'.
  std::string_view comment;
  /// The word that ends a here-document that starts here.
  std::string document_end;
};

/// Splits one line where a shell would: at spaces, and at ';', '|', '&' and brackets.
ShellLine split_shell(std::string_view line);

/// Splits at spaces alone.
Command split_words(std::string_view line);

}  // namespace fairway::import::tc
