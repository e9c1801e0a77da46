#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <span>
#include <string_view>

/// Each fuzzer defines this. `input` is `fairway::fuzz::Input`.
#define FAIRWAY_FUZZER(input)                                                         \
  static void fuzz_one(fairway::fuzz::Input input);                                   \
  extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) { \
    fuzz_one(fairway::fuzz::Input({data, size}));                                     \
    return 0;                                                                         \
  }                                                                                   \
  static void fuzz_one(fairway::fuzz::Input input)  // NOLINT(bugprone-macro-parentheses)

namespace fairway::fuzz {

/// The fuzzer's bytes, taken from the front, so that a script can write seeds. Past the end there
/// are zeros.
class Input {
 public:
  explicit Input(std::span<const std::uint8_t> bytes) : rest_(bytes) {}

  [[nodiscard]] bool empty() const { return rest_.empty(); }
  /// All that is left.
  [[nodiscard]] std::string_view text() const {
    return {reinterpret_cast<const char*>(rest_.data()), rest_.size()};
  }

  std::uint8_t byte() { return empty() ? 0 : take(1)[0]; }
  /// Two bytes of length, the high one first, and then so many bytes.
  std::span<const std::uint8_t> record() {
    const std::size_t high = byte();
    return take(high << 8 | byte());
  }

 private:
  std::span<const std::uint8_t> take(std::size_t count) {
    const auto front = rest_.first(std::min(count, rest_.size()));
    rest_ = rest_.subspan(front.size());
    return front;
  }

  std::span<const std::uint8_t> rest_;
};

/// A broken promise is a finding, like a crash.
inline void require(bool holds, std::string_view promise, std::string_view detail = {}) {
  if (!holds) {
    std::fprintf(stderr, "broken: %.*s\n%.*s\n", static_cast<int>(promise.size()), promise.data(),
                 static_cast<int>(detail.size()), detail.empty() ? "" : detail.data());
    std::abort();
  }
}

/// For what is printed: no control character but the line break, not even a C1 control in UTF-8.
inline void require_plain_text(std::string_view text) {
  unsigned char before = 0;
  for (const unsigned char byte : text) {
    const bool control = (byte < 0x20 && byte != '\n') || byte == 0x7f ||
                         (before == 0xc2 && byte >= 0x80 && byte < 0xa0);
    require(!control, "what is printed cannot steer a terminal", text);
    before = byte;
  }
}

/// For the message with which the file at `path` is refused.
inline void require_clear_refusal(std::string_view message, std::string_view path) {
  require(message.starts_with(path) && message.find(": error: ") != std::string_view::npos &&
              message.find("\n  ") != std::string_view::npos,
          "a refusal names the file, a cause and a remedy", message);
  require_plain_text(message);
}

}  // namespace fairway::fuzz
