#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "net/spec.hpp"

namespace fairway::config {

/// Sorts the values and removes overlaps, as the functions below expect.
void normalize(std::vector<net::Range>& ranges);
void normalize(std::vector<net::Prefix>& networks);

/// What matches both; nothing if no packet can.
std::optional<net::Rule> intersect(const net::Rule& a, const net::Rule& b);

/// Whether no packet fits: it would need both families, or what its protocols lack.
bool contradictory(const net::Rule& rule);

/// Zero for the rule that matches everything.
std::size_t value_count(const net::Rule& rule);

}  // namespace fairway::config
