#include "control/request.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace fairway::control {
namespace {

void require(bool right, const char* key, std::string_view what) {
  if (!right) {
    throw Refusal("bad_request", fmt::format("\"{}\" must be {}", key, what));
  }
}

}  // namespace

const nlohmann::json* Request::find(const char* key) const {
  const auto field = object_->find(key);
  return field == object_->end() || field->is_null() ? nullptr : &*field;
}

std::optional<std::string> Request::text(const char* key) const {
  return find(key) != nullptr ? std::optional(required_text(key)) : std::nullopt;
}

std::string Request::required_text(const char* key) const {
  const nlohmann::json* field = find(key);
  require(field != nullptr && field->is_string(), key, "text");
  return field->get<std::string>();
}

std::optional<bool> Request::flag(const char* key) const {
  const nlohmann::json* field = find(key);
  require(field == nullptr || field->is_boolean(), key, "true or false");
  return field != nullptr ? std::optional(field->get<bool>()) : std::nullopt;
}

std::optional<std::uint64_t> Request::number(const char* key, std::uint64_t least,
                                             std::uint64_t most) const {
  const nlohmann::json* field = find(key);
  if (field == nullptr) {
    return std::nullopt;
  }
  const std::uint64_t value = field->is_number_unsigned() ? field->get<std::uint64_t>() : 0;
  require(field->is_number_unsigned() && value >= least && value <= most, key,
          fmt::format("a whole number from {} to {}", least, most));
  return value;
}

std::optional<std::size_t> Request::choice(const char* key,
                                           std::span<const std::string_view> words) const {
  const std::optional<std::string> word = text(key);
  if (!word) {
    return std::nullopt;
  }
  const auto found = std::find(words.begin(), words.end(), *word);
  require(found != words.end(), key, fmt::format("one of {}", fmt::join(words, ", ")));
  return found - words.begin();
}

std::optional<Request> Request::object(const char* key) const {
  const nlohmann::json* field = find(key);
  require(field == nullptr || field->is_object(), key, "an object");
  return field != nullptr ? std::optional(Request(*field)) : std::nullopt;
}

const nlohmann::json* Request::list(const char* key) const {
  const nlohmann::json* field = find(key);
  require(field == nullptr || field->is_array(), key, "a list");
  return field;
}

std::vector<Request> Request::objects(const char* key) const {
  std::vector<Request> items;
  if (const nlohmann::json* field = find(key)) {
    require(field->is_array(), key, "a list of objects");
    for (const nlohmann::json& item : *field) {
      require(item.is_object(), key, "a list of objects");
      items.emplace_back(item);
    }
  }
  return items;
}

}  // namespace fairway::control
