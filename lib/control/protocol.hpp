#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "control/report.hpp"
#include "control/request.hpp"

namespace fairway::control {

inline constexpr int kProtocolVersion = 1;

/// By name. Each returns its result, or throws a `Refusal`.
using Commands = std::map<std::string, std::function<Json(const Request&)>>;

/// The reply to one line from the control socket, without its line break.
std::string answer(std::string_view request, const Commands& commands);
/// What `show` answers for any of `kTopics`.
Json answer_show(const RouterView& subject, const Request& request);
/// Both in one. `commands` are those beside `show`.
std::string answer(const RouterView& subject, std::string_view request, Commands commands = {});

/// A reply with a result.
std::string success(Json result);

/// A reply that refuses a request.
std::string refusal(std::string_view code, std::string_view message);

}  // namespace fairway::control
