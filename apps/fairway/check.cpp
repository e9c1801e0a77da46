#include <iostream>
#include <memory>

#include "commands.hpp"
#include "config/load.hpp"
#include "config/report.hpp"

namespace fairway::app {
namespace {

struct CheckOptions {
  std::string file;
  bool json = false;
};

int check(const CheckOptions& options) {
  const config::Loaded loaded = config::load_file(options.file);
  for (const std::string& warning : loaded.warnings) {
    std::cerr << warning << '\n';
  }
  (options.json ? config::write_json_report : config::write_report)(loaded.config, std::cout);
  return 0;
}

const Registration check_registration([] {
  const auto options = std::make_shared<CheckOptions>();
  return Command{"check",
                 "Validate a configuration and show what each class can count on",
                 {{"FILE", "The configuration, in YAML or JSON", &options->file, true},
                  {"--json", "Print JSON", &options->json}},
                 [options] { return check(*options); }};
});

}  // namespace
}  // namespace fairway::app
