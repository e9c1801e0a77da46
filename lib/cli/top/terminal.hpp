#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "cli/top/screen.hpp"

struct screen;

namespace fairway::cli::top {

/// Has the terminal, through ncurses, and gives it back as it was.
class Terminal {
 public:
  /// Null unless standard input and output are a terminal on which the cursor can be placed.
  static std::unique_ptr<Terminal> open();

  explicit Terminal(screen* session);
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  [[nodiscard]] std::size_t width() const;
  [[nodiscard]] std::size_t height() const;
  void draw(const std::vector<Line>& lines);
  /// A byte or a `Key`. Nothing if the time passes first, or a signal or a resize comes.
  std::optional<int> read_key(Time patience);
  /// After Ctrl-C and its kin, or when the terminal has gone.
  [[nodiscard]] bool ended() const;

 private:
  screen* session_;
};

}  // namespace fairway::cli::top
