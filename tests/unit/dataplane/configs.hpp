#pragma once

#include <string>

#include "config/load.hpp"

namespace fairway::dataplane {

inline config::Config config_of(const std::string& text) {
  return config::load_text("version: 1\n" + text, "test.yaml").config;
}

/// `settings` are the keys of an `egress` block, in YAML's flow style.
inline sched::EgressSpec egress_of(const std::string& settings) {
  return config_of("ports: [{name: a, device: net_null0, addresses: [10.0.0.1/24], egress: {" +
                   settings + "}}]")
      .ports[0]
      .egress.value();
}

}  // namespace fairway::dataplane
