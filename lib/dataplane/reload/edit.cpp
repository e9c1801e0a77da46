#include "dataplane/reload/edit.hpp"

#include "core/error.hpp"
#include "dataplane/runtime/components.hpp"
#include "net/classify/live_port.hpp"

namespace fairway::dataplane {
namespace {

/// Of the shedders and the meter, between two polls.
constexpr std::size_t kClassesInSlice = 128;

}  // namespace

std::unique_ptr<Edit> Edit::prepare(DataPlane& plane,
                                    std::span<const config::LiveConfig::PortEdit> ports) {
  std::unique_ptr<Edit> edit(new Edit(*plane.components_));
  for (const config::LiveConfig::PortEdit& staged : ports) {
    if (!edit->add(staged)) {
      return nullptr;
    }
  }
  return edit;
}

bool Edit::add(const config::LiveConfig::PortEdit& staged) {
  Egress& egress = components_.egresses[staged.port];
  PortPart part{staged, egress.scheduler()->plan(staged.tree)};
  components_.edits[staged.port].planned = true;
  if (!part.steps || !std::ranges::all_of(part.steps->classes, [&](const sched::Edit::Class& each) {
        return egress.takes(*each.spec);
      })) {
    return false;
  }
  try {
    components_.pool->grow_to(components_.mbufs_wanted + part.steps->more_packets);
    components_.mbufs_wanted += part.steps->more_packets;
    components_.edits[staged.port].scheduler.packet_capacity = components_.mbufs_wanted;
    if (part.has_rules()) {
      components_.router->live_port(staged.port).prepare(staged.classifier);
    }
  } catch (const InputError&) {
    return false;
  } catch (const std::length_error&) {
    return false;
  }
  parts_.push_back(std::move(part));
  return true;
}

void Edit::apply() {
  const std::scoped_lock lock(components_.swapping);
  for (const PortPart& part : parts_) {
    components_.egresses[part.staged.port].input_rings().add_leaves(part.steps->classes);
  }
  run_on_workers();
  bool reclassifies = false;
  bool removes = false;
  for (const PortPart& part : parts_) {
    net::LivePort& port = components_.router->live_port(part.staged.port);
    port.note_edited();
    port.set_link_rate(part.steps->rate);
    if (part.has_rules()) {
      port.switch_over();
    }
    reclassifies = reclassifies || part.has_rules();
    removes = removes || !part.steps->removed.empty();
  }
  if (reclassifies || removes) {
    await_readers();
  }
  for (const PortPart& part : parts_) {
    if (!part.steps->removed.empty()) {
      components_.egresses[part.staged.port].input_rings().await_present_packets();
    }
    part.steps->removing = true;
  }
  if (removes) {
    run_on_workers();
  }
  for (const PortPart& part : parts_) {
    carry_counts(part);
  }
}

void Edit::run_on_workers() {
  std::vector<std::vector<Progress>> progress(components_.workers.size(),
                                              std::vector<Progress>(parts_.size()));
  std::vector<Mailbox::Job> jobs;
  jobs.reserve(progress.size());
  for (Worker& worker : components_.workers) {
    worker.mailbox.post(jobs.emplace_back([&, index = jobs.size()](Time now) {
      for (std::size_t place = 0; place < parts_.size(); ++place) {
        if (!do_some(index, parts_[place], progress[index][place], now)) {
          return components_.workers[index].mailbox.repeat();
        }
      }
    }));
  }
  for (const Worker& worker : components_.workers) {
    wait_until([&] { return worker.mailbox.done(); });
  }
}

bool Edit::do_some(std::size_t worker, PortPart& part, Progress& progress, Time now) noexcept {
  const PortId port = part.staged.port;
  Egress& egress = components_.egresses[port];
  const bool schedules = egress.stages().first() == worker;
  if (schedules && !progress.scheduled) {
    progress.scheduled = egress.apply(*part.steps, now);
    if (!progress.scheduled) {
      return false;
    }
  }
  if (part.steps->removing) {
    return true;
  }
  const std::span left = std::span(std::as_const(part.steps->classes)).subspan(progress.classes);
  const std::span slice = left.first(std::min(left.size(), kClassesInSlice));
  if (std::optional<Receiver>& receiver = components_.workers[worker].receiver; schedules) {
    egress.note_classes(slice, now);
  } else if (receiver) {
    receiver->dispatcher().ring_set(port)->note_classes(slice, now);
  }
  progress.classes += slice.size();
  return slice.size() == left.size();
}

// A thread that has served its mailbox has let go of the old classifier, and has published all that
// it classified by that.
void Edit::await_readers() {
  const Mailbox::Job nothing = [](Time /*now*/) {};
  for (Worker& worker : components_.workers) {
    worker.mailbox.post(nothing);
  }
  components_.on_slow_path(nothing);
  for (const Worker& worker : components_.workers) {
    wait_until([&] { return worker.mailbox.done(); });
  }
}

// As after a reload, an inner class's sums stay as they were, whichever classes came or went below
// it. And a class that gets the id of one that is gone starts from nothing.
void Edit::carry_counts(const PortPart& part) {
  const sched::ClassTree& tree = part.staged.tree;
  const sched::Scheduler& scheduler = *components_.egresses[part.staged.port].scheduler();
  PortEdits& edits = components_.edits[part.staged.port];
  const auto counts_of = [&](ClassId id) {
    sched::LeafCounters counts = scheduler.counters(id);
    counts.backlog_packets = counts.backlog_bytes = 0;
    const auto carried = edits.carried.find(id);
    return carried != edits.carried.end() ? counts += carried->second : counts;
  };
  std::map<ClassId, sched::LeafCounters> more;
  const auto leaves_parent = [&](ClassId id) {
    const ClassId from = tree.before(id).parent;
    const bool stays = from != kNoClass && tree[from].spec;
    const ClassId to = tree[id].parent;
    sched::LeafCounters sum;
    for (ClassId below = stays || to != kNoClass ? id : kNoClass; below != kNoClass;
         below = tree.next_below_before(id, below)) {
      sum += counts_of(below);
    }
    more[stays ? from : kNoClass] += sum;
    more[to] -= sum;
  };
  for (const sched::Edit::Class& each : part.steps->classes) {
    if (tree.before(each.id).spec && tree.before(each.id).parent != each.parent) {
      leaves_parent(each.id);
    }
  }
  for (const ClassId id : part.steps->removed) {
    leaves_parent(id);
    more[id] -= counts_of(id);
    edits.removed.push_back(id);
  }
  more.erase(kNoClass);
  for (const auto& [id, counts] : more) {
    edits.carried[id] += counts;
  }
}

}  // namespace fairway::dataplane
