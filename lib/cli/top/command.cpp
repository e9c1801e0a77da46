#include "cli/top/command.hpp"

#include <iostream>
#include <thread>

#include "cli/client.hpp"
#include "cli/option.hpp"
#include "cli/top/terminal.hpp"

namespace fairway::cli::top {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// For so long a router that hangs keeps the keys from working.
constexpr Time kPatience = 5s;
/// The first figures come after this, unless the interval is shorter.
constexpr Time kFirstInterval = 300ms;

Query query_of(const Options& options) {
  Query query;
  query.port = options.port.empty() ? std::nullopt : std::optional(options.port);
  query.search = options.search;
  query.sort = static_cast<Sort>(std::ranges::find(control::top::kSorts, options.sort) -
                                 control::top::kSorts.begin());
  query.flat = options.flat;
  if (!options.hosts.empty()) {
    query.hosts = {options.port, options.hosts};
  }
  if (!options.depth.empty()) {
    query.depth = number_option("--depth", options.depth, 0, Query::kMaxDepth);
  }
  return query;
}

/// The pages all come from one reading.
Json read_once(Client& router, Query query, Time interval, std::uint64_t most) {
  query.limit = 0;
  router.ask("top", request_of(query));
  std::this_thread::sleep_for(interval);
  Json result = router.ask("top", request_of(query));
  query.sample = false;
  most = std::min(most, result.at("total").get<std::uint64_t>());
  for (; query.offset < most; query.offset += query.limit) {
    query.limit = std::min(most - query.offset, Query::kMaxLimit);
    Json page = router.ask("top", request_of(query));
    for (Json& row : page.at("rows")) {
      result["rows"].push_back(std::move(row));
    }
  }
  return result;
}

void browse(Terminal& terminal, const std::string& socket, const Query& query, Time interval) {
  std::optional<Client> router;
  Browser browser(query, [&](Json request) {
    if (!router) {
      router.emplace(socket, kPatience);
    }
    return router->ask("top", std::move(request));
  });
  std::string trouble;
  std::size_t height = 0;
  Clock::time_point due = Clock::now();
  while (!terminal.ended()) {
    // A router that is restarted is found again.
    try {
      if (std::exchange(height, terminal.height()) != terminal.height()) {
        browser.resize(height - std::min(height, kOtherLines));
      }
      if (const Clock::time_point now = Clock::now(); now >= due) {
        const Time wait = router ? interval : std::min(interval, kFirstInterval);
        due = now + wait;
        browser.refresh();
        trouble.clear();
      }
      terminal.draw(screen_of(browser, trouble, terminal.width(), height));
      if (const auto key = terminal.read_key(due - Clock::now()); key && !browser.press(*key)) {
        return;
      }
    } catch (const std::runtime_error& error) {
      trouble = error.what();
      router.reset();
      due = Clock::now() + 1s;
    }
  }
}

}  // namespace

void run(const Options& options) {
  const Query query = query_of(options);
  const Time interval = time_option("--interval", options.interval, 100ms, 1h);
  const std::uint64_t most =
      options.rows.empty() ? UINT32_MAX : number_option("--rows", options.rows, 1, UINT32_MAX);
  if (!options.once && !options.json && options.rows.empty()) {
    // What is wrong from the start is an error, and not a line on the screen.
    Client(options.socket).ask("top", request_of(query));
    if (const std::unique_ptr<Terminal> terminal = Terminal::open()) {
      return browse(*terminal, options.socket, query, interval);
    }
  }
  Client router(options.socket);
  const Json result = read_once(router, query, interval, most);
  std::cout << (options.json ? result.dump(2) + '\n' : plain_text(result, query.flat));
}

}  // namespace fairway::cli::top
