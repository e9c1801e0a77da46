#include "cli/explain.hpp"

#include <nlohmann/json.hpp>

#include "cli/client.hpp"
#include "config/load.hpp"
#include "control/explain.hpp"
#include "core/error.hpp"

namespace fairway::cli {
namespace {

Json ask_router(const ExplainOptions& options) {
  Json fields;
  fields["packet"] = options.packet;
  try {
    return Client(options.socket).ask("explain", std::move(fields));
  } catch (const control::Refusal& refusal) {
    if (refusal.code == control::kBadPacket) {
      throw InputError(refusal.what());
    }
    throw;
  }
}

}  // namespace

std::string explain(const ExplainOptions& options) {
  const Json result = options.file.empty()
                          ? ask_router(options)
                          : config::explain(config::load_file(options.file).config, options.packet);
  return options.json ? result.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'
                      : config::explanation_text(result);
}

}  // namespace fairway::cli
