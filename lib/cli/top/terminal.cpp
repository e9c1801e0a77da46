#include "cli/top/terminal.hpp"

#define NCURSES_NOMACROS
#include <curses.h>
#include <poll.h>
#include <unistd.h>

#include <clocale>
#include <csignal>

namespace fairway::cli::top {
namespace {

constexpr int kRed = 1;

volatile std::sig_atomic_t interrupted = 0;

constexpr std::array<std::pair<int, int>, 12> kKeys{{{KEY_UP, kUp},
                                                     {KEY_DOWN, kDown},
                                                     {KEY_LEFT, kLeft},
                                                     {KEY_RIGHT, kRight},
                                                     {KEY_PPAGE, kPageUp},
                                                     {KEY_NPAGE, kPageDown},
                                                     {KEY_HOME, kHome},
                                                     {KEY_END, kEnd},
                                                     {KEY_BACKSPACE, kBackspace},
                                                     {'\b', kBackspace},
                                                     {KEY_ENTER, '\n'},
                                                     {'\r', '\n'}}};

attr_t attributes_of(Line::Style style) {
  switch (style) {
    case Line::Style::heading:
      return A_BOLD;
    case Line::Style::selected:
      return A_REVERSE;
    case Line::Style::losing:
      return COLOR_PAIR(kRed);
    case Line::Style::plain:
      break;
  }
  return A_NORMAL;
}

}  // namespace

std::unique_ptr<Terminal> Terminal::open() {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDOUT_FILENO) == 0) {
    return nullptr;
  }
  std::setlocale(LC_CTYPE, "");
  SCREEN* session = newterm(nullptr, stdout, stdin);
  if (session == nullptr) {
    return nullptr;
  }
  auto terminal = std::make_unique<Terminal>(session);
  return tigetstr("cup") != nullptr ? std::move(terminal) : nullptr;
}

Terminal::Terminal(screen* session) : session_(session) {
  struct sigaction action {};
  action.sa_handler = [](int /*signal*/) { interrupted = 1; };
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
    sigaction(signal, &action, nullptr);
  }
  cbreak();
  noecho();
  keypad(stdscr, true);
  set_escdelay(50);
  curs_set(0);
  if (const char* no_color = getenv("NO_COLOR");
      has_colors() && (no_color == nullptr || *no_color == '\0')) {
    start_color();
    use_default_colors();
    init_pair(kRed, COLOR_RED, -1);
  }
}

Terminal::~Terminal() {
  endwin();
  delscreen(session_);
}

std::size_t Terminal::width() const {
  return getmaxx(stdscr);
}

std::size_t Terminal::height() const {
  return getmaxy(stdscr);
}

void Terminal::draw(const std::vector<Line>& lines) {
  werase(stdscr);
  for (std::size_t row = 0; row < lines.size(); ++row) {
    wattrset(stdscr, static_cast<int>(attributes_of(lines[row].style)));
    mvwaddstr(stdscr, static_cast<int>(row), 0, lines[row].text.c_str());
  }
  wrefresh(stdscr);
}

std::optional<int> Terminal::read_key(Time patience) {
  // A signal that comes just before the wait does not end it.
  constexpr Time kLongestWait = std::chrono::milliseconds(500);
  wtimeout(stdscr, static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(
                                        std::clamp(patience, Time{}, kLongestWait))
                                        .count()));
  const int key = wgetch(stdscr);
  for (const auto& [theirs, ours] : kKeys) {
    if (key == theirs) {
      return ours;
    }
  }
  return key >= 0 && key < KEY_MIN ? std::optional(key) : std::nullopt;
}

bool Terminal::ended() const {
  pollfd input{STDIN_FILENO, 0, 0};
  return interrupted != 0 || poll(&input, 1, 0) > 0;
}

}  // namespace fairway::cli::top
