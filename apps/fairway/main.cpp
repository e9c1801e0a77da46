#include <CLI/CLI.hpp>
#include <cstdio>
#include <exception>
#include <iostream>

#include "commands.hpp"
#include "core/error.hpp"

namespace fairway::app {
namespace {

constexpr int kFailure = 1;
constexpr int kBadInput = 2;

std::vector<Command>& commands() {
  static std::vector<Command> all;
  return all;
}

void add_argument(CLI::App& parser, const Argument& argument) {
  if (bool* const* flag = std::get_if<bool*>(&argument.value)) {
    parser.add_flag(argument.name, **flag, argument.help);
    return;
  }
  if (auto* const* list = std::get_if<std::vector<std::string>*>(&argument.value)) {
    parser.add_option(argument.name, **list, argument.help)->required(argument.required);
    return;
  }
  if (auto* const* maybe = std::get_if<std::optional<std::string>*>(&argument.value)) {
    parser.add_option_function<std::string>(
        argument.name, [value = *maybe](const std::string& text) { *value = text; }, argument.help);
    return;
  }
  CLI::Option* option =
      parser.add_option(argument.name, *std::get<std::string*>(argument.value), argument.help);
  option->required(argument.required)->capture_default_str();
  if (!argument.choices.empty()) {
    option->check(CLI::IsMember(argument.choices));
  }
}

int run(int argc, char** argv) {
  CLI::App parser("A DPDK router that shares links exactly as its operator says.", "fairway");
  parser.set_version_flag("--version", "fairway " FAIRWAY_VERSION);
  parser.require_subcommand(0, 1);
  for (const Command& command : commands()) {
    CLI::App* subcommand = parser.add_subcommand(command.name, command.help);
    for (const Argument& argument : command.arguments) {
      add_argument(*subcommand, argument);
    }
  }
  try {
    parser.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return parser.exit(error) == 0 ? 0 : kBadInput;
  }
  for (const Command& command : commands()) {
    if (parser.got_subcommand(command.name)) {
      return command.run();
    }
  }
  std::cerr << parser.help();
  return kBadInput;
}

}  // namespace

Registration::Registration(Command (*describe)()) noexcept {
  commands().push_back(describe());
}

}  // namespace fairway::app

int main(int argc, char** argv) {
  using namespace fairway;
  try {
    const int status = app::run(argc, argv);
    if (!std::cout.flush() || std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
      std::cerr << "fairway: cannot write to standard output\n";
      return app::kFailure;
    }
    return status;
  } catch (const InputError& error) {
    std::cerr << error.what() << '\n';
    return app::kBadInput;
  } catch (const std::exception& error) {
    std::cerr << "fairway: " << error.what() << '\n';
    return app::kFailure;
  }
}
