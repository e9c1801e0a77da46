#pragma once

#include <iosfwd>

namespace fairway::demo {

/// Floods one link under `fifo` and then under `hfsc`, and sets what each class got beside what the
/// configuration promises it.
void show_link_sharing(std::ostream& out);

}  // namespace fairway::demo
