#include "dataplane/reload/reload.hpp"

#include <fmt/core.h>

#include "core/error.hpp"
#include "core/text.hpp"
#include "dataplane/reload/changeover.hpp"
#include "dataplane/runtime/components.hpp"

namespace fairway::dataplane {
namespace {

/// A gateway that is there answers well within this; packets for any other wait as usual.
constexpr Time kGatewayPatience = std::chrono::milliseconds(100);

const sched::EgressSpec* egress_of(const config::Config& config, PortId port) {
  return config.ports[port].egress ? &*config.ports[port].egress : nullptr;
}

/// Stages stay on their cores, also where a start with `next` would deal them otherwise.
std::vector<std::string> notes_on_cores(const CorePlan& running, const config::Config& next) {
  const CorePlan wanted = plan_cores(next);
  std::vector<std::string> notes;
  for (std::size_t port = 0; port < next.ports.size(); ++port) {
    const std::optional<unsigned> cpu = running.cpus[running.ports[port].first()];
    if (cpu && next.ports[port].egress && cpu != wanted.cpus[wanted.ports[port].first()]) {
      notes.push_back(fmt::format(
          "port {}: its scheduler runs on CPU {} until a restart deals out `cores` anew",
          printable(next.router.interfaces[port].name), *cpu));
    }
  }
  return notes;
}

}  // namespace

std::vector<std::string> Reload::check(const DataPlane& plane, const config::Config& next) {
  const Components& components = *plane.components_;
  components.pool->check_room(components.resources.mbufs_needed(next));
  if (needs_peering(next)) {
    const protocol::Key key = read_peering_key(next.peering);
    if (components.resources.peering_key.value_or(key) != key) {
      throw InputError(fmt::format("the key in {} has changed, which needs a restart",
                                   printable(next.peering.key_file)));
    }
  }
  return notes_on_cores(components.resources.cores, next);
}

Reload::Reload(DataPlane& plane, const config::Config& current, const config::Config& next)
    : components_(*plane.components_), next_(next), changeovers_(next.ports.size()) {
  try {
    build(current);
  } catch (...) {
    conclude();
    throw;
  }
}

Reload::~Reload() {
  conclude();
}

void Reload::conclude() {
  components_.router->conclude();
  if (components_.host_interfaces) {
    components_.host_interfaces->conclude();
  }
}

void Reload::build(const config::Config& current) {
  if (!components_.peering && needs_peering(next_)) {
    key_ = read_peering_key(next_.peering);
  }
  components_.router->prepare(current.router, components_.router_spec(next_));
  for (std::size_t port = 0; port < changeovers_.size(); ++port) {
    const net::InterfaceSpec& before = current.router.interfaces[port];
    const net::InterfaceSpec& after = next_.router.interfaces[port];
    // The protocol agent goes by the default leaf too.
    if (!components_.edits[port].planned &&
        current.ports[port].egress == next_.ports[port].egress &&
        (after.regime == Regime::none ||
         before.classifier.default_leaf == after.classifier.default_leaf)) {
      continue;
    }
    // Or a flow's new packets would pass those that wait in another flow's queue.
    sched::Handover::FlowHash rehash;
    if (before.regime != after.regime
            ? after.hashes_flows || after.regime != Regime::none
            : (after.hashes_flows && !before.hashes_flows) || before.flows_by != after.flows_by) {
      rehash = [&router = *components_.router, by = after.flows_by](const Packet& packet) {
        return router.flow_hash(packet, by);
      };
    }
    changeovers_[port] = std::make_unique<Changeover>(
        components_.egresses[port], egress_of(current, port), egress_of(next_, port), after,
        std::move(rehash), components_.edits[port].scheduler);
  }
  mbufs_ = components_.resources.mbufs_needed(next_);
  components_.pool->grow_to(mbufs_);
  if (components_.host_interfaces) {
    components_.host_interfaces->prepare(components_.router_spec(next_));
  }
  resolve_gateways();
}

void Reload::resolve_gateways() {
  Clock clock = components_.origin;
  const Time deadline = clock.tick() + kGatewayPatience;
  wait_until([&] {
    bool known = false;
    components_.on_slow_path([&](Time now) {
      known = components_.router->resolve_gateways(now, components_.slow_path->dispatcher());
    });
    return known || clock.tick() > deadline;
  });
}

// The slow path goes first, so that a static neighbour is known before a forwarder needs it.
void Reload::apply() noexcept {
  const std::scoped_lock lock(components_.swapping);
  components_.on_slow_path([this](Time now) {
    switch_ring_sets(components_.slow_path->dispatcher());
    components_.router->switch_slow_path(now, components_.slow_path->dispatcher());
    if (components_.host_interfaces) {
      components_.host_interfaces->switch_over();
    }
  });
  switch_workers();
  relink_peering();
  for (const auto& changeover : changeovers_) {
    if (changeover) {
      wait_until([&] { return changeover->done(); });
      changeover->finish();
    }
  }
  components_.edits = {};
  components_.mbufs_wanted = mbufs_;
}

// A worker that has done its job holds nothing of the old tables, so this is RCU's grace period.
void Reload::switch_workers() {
  const CorePlan& plan = components_.resources.cores;
  std::vector<Mailbox::Job> jobs;
  jobs.reserve(components_.workers.size());
  for (Worker& worker : components_.workers) {
    const std::size_t index = jobs.size();
    worker.mailbox.post(jobs.emplace_back([this, &plan, &worker, index](Time now) {
      if (worker.receiver) {
        components_.router->switch_forwarder(std::ranges::find(plan.rx, index) - plan.rx.begin());
        switch_ring_sets(worker.receiver->dispatcher());
      }
      for (std::size_t port = 0; port < changeovers_.size(); ++port) {
        if (changeovers_[port] && plan.ports[port].first() == index) {
          changeovers_[port]->begin(now);
        }
        if (changeovers_[port] && plan.ports[port].tx == index) {
          changeovers_[port]->begin_tx();
        }
      }
    }));
  }
  for (const Worker& worker : components_.workers) {
    wait_until([&] { return worker.mailbox.done(); });
  }
}

void Reload::switch_ring_sets(Dispatcher& dispatcher) const noexcept {
  for (std::size_t port = 0; port < changeovers_.size(); ++port) {
    if (changeovers_[port]) {
      dispatcher.ring_set(port) = changeovers_[port]->move_on(dispatcher.ring_set(port));
    }
  }
}

void Reload::relink_peering() {
  if (key_) {
    components_.resources.peering_key = key_;
    components_.peering =
        std::make_unique<Peering>(next_, *key_, *components_.router, components_.egresses);
    components_.on_slow_path([this](Time /*now*/) {
      components_.slow_path->dispatcher().peering = components_.peering.get();
    });
    return;
  }
  for (std::size_t port = 0; components_.peering && port < changeovers_.size(); ++port) {
    if (changeovers_[port]) {
      components_.on_slow_path([&](Time /*now*/) { components_.peering->relink(next_, port); });
    }
  }
}

}  // namespace fairway::dataplane
