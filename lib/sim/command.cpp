#include "sim/command.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "config/document/source.hpp"
#include "config/egress/disciplines.hpp"
#include "core/error.hpp"
#include "sim/load.hpp"
#include "sim/output_file.hpp"
#include "sim/progress.hpp"
#include "sim/report/tables.hpp"
#include "sim/simulate.hpp"

namespace fairway::sim {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> disciplines_in(const std::string& list) {
  std::vector<std::string_view> known;
  known.reserve(config::kDisciplines.size());
  for (const config::DisciplineInfo& info : config::kDisciplines) {
    known.push_back(info.name);
  }
  std::vector<std::string> names;
  std::istringstream words(list);
  for (std::string word; std::getline(words, word, ',');) {
    const std::string name = config::lowercase(config::trimmed(word));
    if (std::ranges::count(known, name) == 0) {
      throw InputError(fmt::format("--compare: {} is not a discipline\n  Use {}, with commas.",
                                   printable(config::quote(word)), config::listing(known)));
    }
    if (std::ranges::count(names, name) == 0) {
      names.push_back(name);
    }
  }
  return names;
}

/// A folder stands for the YAML files in it, in the order of their names.
std::vector<std::string> files_in(const std::string& path) {
  std::error_code error;
  const fs::directory_iterator folder(path, error);
  if (error) {
    return {path};
  }
  std::vector<std::string> files;
  for (const fs::path& file : folder) {
    const std::string extension = config::lowercase(file.extension().native());
    if ((extension == ".yaml" || extension == ".yml") && file.filename().native()[0] != '.') {
      files.push_back(file);
    }
  }
  if (files.empty()) {
    throw InputError(fmt::format("{}: error: the folder has no .yaml file\n  Name a scenario.",
                                 printable(path)));
  }
  std::ranges::sort(files);
  return files;
}

/// The trace's columns do not say which run a row is from, so each of several has its own file.
std::string trace_path(const std::string& asked, std::size_t run, std::size_t runs) {
  fs::path path(asked);
  return runs == 1 ? path
                   : path.replace_filename(fmt::format("{}-{}{}", path.stem().native(), run + 1,
                                                       path.extension().native()));
}

std::size_t count_runs(const std::vector<Outcome>& outcomes) {
  std::size_t runs = 0;
  for (const Outcome& outcome : outcomes) {
    runs += outcome.study.cases.size();
  }
  return runs;
}

/// A slip on the command line must not cost the user an input.
void protect_inputs(const Request& request, const std::vector<Outcome>& outcomes) {
  std::vector<std::string> outputs{request.report};
  for (std::size_t run = 0, runs = count_runs(outcomes); !request.trace.empty() && run < runs;
       ++run) {
    outputs.push_back(trace_path(request.trace, run, runs));
  }
  std::error_code absent;
  if (!request.trace.empty() && request.trace == request.report) {
    throw InputError("--trace and --report name the same file\n  Give each its own.");
  }
  std::erase_if(outputs, [&](const std::string& path) { return !fs::exists(path, absent); });
  const auto protect = [&](const std::string& input) {
    for (const std::string& output : outputs) {
      if (!input.empty() && fs::equivalent(input, output, absent)) {
        throw InputError(
            fmt::format("{}: error: this input would be overwritten\n"
                        "  Give the output another name.",
                        printable(input)));
      }
    }
  };
  for (const Outcome& outcome : outcomes) {
    protect(outcome.study.path);
    for (const Case& one : outcome.study.cases) {
      for (const FlowSpec& flow : one.scenario.flows) {
        protect(flow.file);
      }
    }
  }
}

void run_all(const Request& request, std::vector<Outcome>& outcomes) {
  const std::size_t runs = count_runs(outcomes);
  std::size_t run = 0;
  Progress progress;
  RunOptions options{.series = !request.report.empty() || !request.pictures.empty(),
                     .progress = [&](double part) { progress.show(run, runs, part); }};
  for (Outcome& outcome : outcomes) {
    for (const Case& one : outcome.study.cases) {
      if (request.trace.empty()) {
        outcome.results.push_back(simulate(one.scenario, options));
      } else {
        const std::string path = trace_path(request.trace, run, runs);
        write_file(path, [&](std::ostream& trace) {
          options.trace = &trace;
          outcome.results.push_back(simulate(one.scenario, options));
        });
        if (runs > 1) {
          progress.clear();
          std::cerr << printable(path + ": " + outcome.study.title + " " + label_of(one)) << '\n';
        }
      }
      ++run;
    }
    if (!request.json) {
      progress.clear();
      std::cout << (&outcome == outcomes.data() ? "" : "\n\n");
      write_text(outcome, std::cout);
    }
  }
}

}  // namespace

void run_command(const Request& request) {
  const std::vector<std::string> compare = disciplines_in(request.compare);
  std::vector<Outcome> outcomes;
  for (const std::string& path : request.paths) {
    for (const std::string& file : files_in(path)) {
      outcomes.push_back({load_study(file, compare), {}});
      for (const std::string& warning : outcomes.back().study.warnings) {
        std::cerr << warning << '\n';
      }
    }
  }
  protect_inputs(request, outcomes);
  if (request.report.empty()) {
    run_all(request, outcomes);
  } else {
    // Opened first, so that a wrong name does not cost a long run.
    write_file(request.report, [&](std::ostream& page) {
      run_all(request, outcomes);
      write_html(outcomes, page);
    });
  }
  if (!request.pictures.empty()) {
    write_pictures(outcomes, request.pictures);
  }
  if (request.json) {
    write_json(outcomes, std::cout);
  }
}

}  // namespace fairway::sim
