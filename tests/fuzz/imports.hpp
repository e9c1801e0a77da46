#pragma once

#include "config/import/import.hpp"
#include "fuzz/fuzz.hpp"

namespace fairway::fuzz {

/// Files whose names start with "in." are refused clearly, or become one that `check` accepts.
template <typename Importer>
void require_sound_import(const Importer& run) {
  try {
    const config::import::Imported imported = run();
    require_plain_text(imported.yaml);
    std::ranges::for_each(imported.warnings, require_plain_text);
  } catch (const config::import::UnfitResult& error) {
    require(false, "what is imported passes check", error.what());
  } catch (const InputError& error) {
    require_clear_refusal(error.what(), "in.");
  }
}

}  // namespace fairway::fuzz
