#include "cli/explain.hpp"

#include <iostream>
#include <memory>

#include "commands.hpp"

namespace fairway::app {
namespace {

Command describe_explain() {
  const auto options = std::make_shared<cli::ExplainOptions>();
  config::PacketText& packet = options->packet;
  return {"explain",
          "Say which route and class a packet would get, and by which rule",
          {{"FILE", "A configuration; without one, the running router is asked", &options->file},
           {"--in-port", "The port by which it comes", &packet["in_port"]},
           {"--vlan", "Its outer tag; by default it has none", &packet["vlan"]},
           {"--inner-vlan", "Its second tag; by default it has none", &packet["inner_vlan"]},
           {"--src", "Its source address", &packet["src"]},
           {"--dst", "Its destination address", &packet["dst"]},
           {"--protocol", "Its IP protocol, by name or number", &packet["protocol"]},
           {"--src-port", "Its source port", &packet["src_port"]},
           {"--dst-port", "Its destination port", &packet["dst_port"]},
           {"--dscp", "Its DSCP, by name or number; by default 0", &packet["dscp"]},
           {"--length", "The IP packet's length in bytes", &packet["length"]},
           {"--tcp-flags", "The flags that are set, as in syn,ack, or none", &packet["tcp_flags"]},
           {"--json", "Print JSON", &options->json},
           {"--socket", "The router's control socket", &options->socket}},
          [options] {
            std::cout << cli::explain(*options);
            return 0;
          }};
}

const Registration explain_registration(describe_explain);

}  // namespace
}  // namespace fairway::app
