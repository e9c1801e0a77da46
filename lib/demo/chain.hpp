#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "demo/lab.hpp"
#include "demo/traffic.hpp"

namespace fairway::demo {

/// Routers 1 to 3 in a row, each with the host of its number. Host 4 is beyond the last link.
class Chain {
 public:
  static constexpr std::string_view kPicture =
      "  h1        h2        h3\n"
      "  |         |         |\n"
      "  r1 =====> r2 =====> r3 =====> h4\n";

  /// `egress` is the YAML mapping for each of the three links. Returns once the peers are up.
  Chain(Lab& lab, const std::string& egress);

  [[nodiscard]] Path path(std::size_t from_host, std::size_t to_host) const;
  /// A column of `fairway show`, summed over the routers and the rows where `key` is `value`.
  std::uint64_t total(const std::string& topic, const std::string& column, const std::string& key,
                      const std::string& value);
  /// Throws unless every router exits cleanly.
  void stop();

 private:
  std::vector<const Node*> hosts_;
  std::deque<LabRouter> routers_;
};

}  // namespace fairway::demo
