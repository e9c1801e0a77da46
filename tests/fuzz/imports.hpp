#pragma once

#include "fuzz/fuzz.hpp"
#include "import/import.hpp"

namespace fairway::fuzz {

/// Files whose names start with "in." are refused clearly, or become one that `check` accepts.
template <typename Importer>
void require_sound_import(const Importer& run) {
  try {
    const import::Imported imported = run();
    require_plain_text(imported.yaml);
    std::ranges::for_each(imported.warnings, require_plain_text);
  } catch (const import::UnfitResult& error) {
    require(false, "what is imported passes check", error.what());
  } catch (const InputError& error) {
    require_clear_refusal(error.what(), "in.");
  }
}

}  // namespace fairway::fuzz
