#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "dataplane/schedule/delays.hpp"
#include "demo/process.hpp"
#include "demo/scratch_folder.hpp"

namespace fairway::demo {

/// A host or a router: a network namespace that has no name, so that the kernel removes it, and the
/// interfaces in it, when the last process lets go of it.
using Node = Descriptor;

/// Nodes joined by veth pairs, none of which the machine's own network can see.
class Lab {
 public:
  /// Throws, and says what to do, if a tool is missing.
  Lab();

  /// Throws, and says what to do, without the privilege.
  const Node& add_node();
  void connect(const Node& a, const std::string& a_interface, const Node& b,
               const std::string& b_interface);
  /// Gives a host its address, with the length of its network, and its default route.
  void address_host(const Node& host, const std::string& interface, const std::string& address,
                    const std::string& gateway);

  /// The first argument is "ip", "ethtool", "iperf3", "ping" or "fairway", which is this program.
  [[nodiscard]] std::unique_ptr<Process> start(const Node& node, Arguments arguments) const;
  /// Waits for it too, and throws if it fails.
  void run(const Node& node, Arguments arguments) const;

  [[nodiscard]] const std::string& folder() const { return folder_.path(); }

 private:
  std::map<std::string, std::string> tools_;
  ScratchFolder folder_;
  std::deque<Node> nodes_;
};

/// `fairway run` on one node of a lab.
class LabRouter {
 public:
  struct Sent {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;
    std::uint64_t missed_deadlines = 0;
    dataplane::Delays delays;

    [[nodiscard]] Sent since(const Sent& earlier) const;
  };

  /// Returns once it answers. `configuration` is in YAML, and leaves out `control` and `metrics`.
  LabRouter(const Lab& lab, const Node& node, const std::string& name,
            const std::string& configuration);

  /// The rows of `fairway show`.
  nlohmann::json show(const std::string& topic);
  /// What each leaf of `port` has sent so far, by name.
  std::map<std::string, Sent> sent(const std::string& port);
  [[nodiscard]] pid_t process_id() const { return process_->id(); }
  /// Throws unless it exits cleanly.
  void stop() { process_->stop(); }

 private:
  /// Throws if the router has ended.
  std::unique_ptr<Process> ask(const std::string& topic);

  const Lab& lab_;
  const Node& node_;
  std::string socket_;
  std::unique_ptr<Process> process_;
};

}  // namespace fairway::demo
