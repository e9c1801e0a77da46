#pragma once

#include <vector>

#include "net/spec.hpp"

namespace fairway::config {

/// For each rule whose every packet goes to other leaves by earlier rules, one of those leaves, and
/// for any other `kNoClass`. Among very many rules that overlap, some hidden ones may pass.
std::vector<ClassId> find_hidden(const net::ClassifierSpec& spec);

}  // namespace fairway::config
