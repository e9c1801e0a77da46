#pragma once

#include <string>
#include <string_view>

#include "config/changes/kept.hpp"

// The file in which kept changes outlast the router. Its first line gives the version. Each later
// one is a checksum and a record: first of all the changes until then, and after that one for each
// request.
namespace fairway::config {

/// A whole file.
std::string journal_of(const KeptChanges& kept);
/// What is appended for those that have not been committed.
std::string journal_entry(const KeptChanges& kept);

struct Journal {
  KeptChanges kept;
  /// Its last record was cut short, and is left out.
  bool torn = false;
};

/// Throws an `InputError` if it is of a later version, or damaged anywhere but in the last append.
Journal read_journal(std::string_view text, const std::string& path);

}  // namespace fairway::config
