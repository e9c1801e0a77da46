#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace fairway::control {

/// A request that is not carried out, at either end of the socket. Scripts go by `code`.
struct Refusal : std::runtime_error {
  Refusal(std::string its_code, const std::string& message)
      : std::runtime_error(message), code(std::move(its_code)) {}

  std::string code;
};

/// The fields of a request, or of an object within one. Each reader gives nothing for a field that
/// is absent or null, and throws a `Refusal` for one that is wrong.
class Request {
 public:
  /// `object` must outlive it.
  explicit Request(const nlohmann::json& object) : object_(&object) {}

  [[nodiscard]] std::optional<std::string> text(const char* key) const;
  [[nodiscard]] std::string required_text(const char* key) const;
  [[nodiscard]] std::optional<bool> flag(const char* key) const;
  [[nodiscard]] std::optional<std::uint64_t> number(const char* key, std::uint64_t least,
                                                    std::uint64_t most) const;
  /// The word's place in `words`.
  [[nodiscard]] std::optional<std::size_t> choice(const char* key,
                                                  std::span<const std::string_view> words) const;
  [[nodiscard]] std::optional<Request> object(const char* key) const;
  [[nodiscard]] std::vector<Request> objects(const char* key) const;
  /// Null if it is absent.
  [[nodiscard]] const nlohmann::json* list(const char* key) const;

 private:
  [[nodiscard]] const nlohmann::json* find(const char* key) const;

  const nlohmann::json* object_;
};

}  // namespace fairway::control
