#pragma once

#include <iosfwd>

namespace fairway::demo {

// Each sends real traffic through three routers, and sets what each flow got beside its fair rate.

/// TCP flows against a UDP flood.
void show_ames(std::ostream& out);
/// The five flows of the regulation paper's Table 1, at a tenth of its rates.
void show_regulation(std::ostream& out);

}  // namespace fairway::demo
