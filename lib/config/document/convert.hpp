#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "config/document/builder.hpp"

// Between documents, JSON and YAML.
namespace fairway::config {

/// Every scalar becomes text, as the readers take it.
nlohmann::json to_json(const Document& document, const Element& element);

void copy_into(DocumentBuilder& builder, const Document& document, const Element& element);
/// All that is added stands at `where`.
void copy_into(DocumentBuilder& builder, const nlohmann::json& value, Position where);

/// A file that `Document::parse` reads back as the same: YAML, or JSON if it nests too deep for
/// that.
std::string to_file_text(const Document& document);

}  // namespace fairway::config
