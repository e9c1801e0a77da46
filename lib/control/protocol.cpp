#include "control/protocol.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "control/routes.hpp"

namespace fairway::control {
namespace {

std::string reply(const char* key, Json content) {
  Json whole;
  whole["version"] = kProtocolVersion;
  whole[key] = std::move(content);
  return whole.dump(-1, ' ', false, Json::error_handler_t::replace);
}

/// Empty unless the field is there and is text.
std::string text_field(const nlohmann::json& request, const char* key) {
  const auto field = request.find(key);
  return field != request.end() && field->is_string() ? field->get<std::string>() : "";
}

}  // namespace

std::string success(Json result) {
  return reply("result", std::move(result));
}

std::string refusal(std::string_view code, std::string_view message) {
  Json error;
  error["code"] = code;
  error["message"] = message;
  return reply("error", std::move(error));
}

Json answer_show(const RouterView& subject, const Request& request) {
  const std::optional<std::size_t> topic = request.choice("topic", kTopics);
  if (!topic) {
    throw Refusal("bad_request", "\"topic\" is missing");
  }
  return kTopics[*topic] == "routes" ? report_routes(subject, read_route_query(request))
                                     : report(subject, kTopics[*topic]);
}

std::string answer(const RouterView& subject, std::string_view request, Commands commands) {
  commands["show"] = [&](const Request& show) { return answer_show(subject, show); };
  return answer(request, commands);
}

std::string answer(std::string_view request, const Commands& commands) {
  // The ordered kind copies its members as it grows, which deep nesting turns into deep recursion.
  const auto fields = nlohmann::json::parse(request, nullptr, false);
  if (!fields.is_object()) {
    return refusal("bad_request", "a request is one JSON object on one line");
  }
  if (const auto version = fields.find("version");
      version == fields.end() || *version != kProtocolVersion) {
    return refusal("unsupported_version",
                   fmt::format("this router speaks \"version\": {}", kProtocolVersion));
  }
  const auto command = commands.find(text_field(fields, "command"));
  if (command == commands.end()) {
    std::string names;
    for (const auto& [name, _] : commands) {
      names += (names.empty() ? "" : ", ") + name;
    }
    return refusal("unknown_command", "\"command\" must be one of " + names);
  }
  try {
    return success(command->second(Request(fields)));
  } catch (const Refusal& refused) {
    return refusal(refused.code, refused.what());
  }
}

}  // namespace fairway::control
