#pragma once

#include <functional>
#include <nlohmann/json.hpp>

#include "control/report.hpp"
#include "control/top/query.hpp"

namespace fairway::cli::top {

using control::Json;
using control::top::kSorts;
using control::top::Place;
using control::top::Query;
using control::top::Sort;

/// The fields of the `top` command.
Json request_of(const Query& query);

/// The keys that are not characters.
enum Key : int { kUp = 256, kDown, kLeft, kRight, kPageUp, kPageDown, kHome, kEnd };
inline constexpr int kEscape = 27;
inline constexpr int kBackspace = 127;

/// What the user has folded, sorted and scrolled to. It asks for one screen's rows at a time.
class Browser {
 public:
  /// Sends a `top` command, and returns its result.
  using Ask = std::function<Json(Json request)>;

  Browser(Query query, Ask ask) : query_(std::move(query)), ask_(std::move(ask)) {}

  // Each of these throws what `Ask` does, and then keeps the rows that it had.

  /// Has the counters read again.
  void refresh();
  void resize(std::size_t rows);
  /// A byte or a `Key`. Returns false to quit.
  bool press(int key);

  [[nodiscard]] const Query& query() const { return query_; }
  /// Null until the first answer.
  [[nodiscard]] const control::Json& result() const { return result_; }
  /// The selected row's place in the result.
  [[nodiscard]] std::size_t line() const { return cursor_ - query_.offset; }
  [[nodiscard]] bool typing() const { return typing_; }
  [[nodiscard]] bool helping() const { return helping_; }

 private:
  /// Keeps a request below the router's limit. The oldest exceptions are forgotten.
  static constexpr std::size_t kMaxFoldBytes = 32 * 1024;

  void fetch(bool sample, std::optional<Place> follow);
  void move(std::int64_t cursor, std::int64_t scroll = 0);
  void restart();
  void type(int key);
  void fold(int key);
  void enter_hosts(const Place& leaf);
  void leave_hosts();
  void set_open(const Place& place, bool open);
  void set_depth(std::int64_t change);
  void set_sort(int change);
  [[nodiscard]] const control::Json* selected_row() const;
  [[nodiscard]] std::optional<Place> selected() const;

  Query query_;
  Ask ask_;
  control::Json result_;
  /// Among all the rows.
  std::uint64_t cursor_ = 0;
  /// Set aside while a class's hosts are shown.
  std::string class_search_;
  bool typing_ = false;
  bool helping_ = false;
};

}  // namespace fairway::cli::top
