#include "config/changes/rig.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <numeric>
#include <set>

#include "core/error.hpp"
#include "sched/handover.hpp"

namespace fairway::config {
namespace {

std::string lines_of(const std::vector<Change>& changes) {
  std::set<std::string> lines;
  for (Change change : changes) {
    std::erase_if(change.settings, [](const auto& each) { return each.key == "order of classes"; });
    if (change.action != Change::Action::changed || !change.settings.empty()) {
      lines.insert(change.text());
    }
  }
  return fmt::format("{}", fmt::join(lines, "\n"));
}

}  // namespace

std::string small_provider() {
  std::string text = R"(version: 1
ports:
- name: wan
  device: net_null0
  addresses: [10.0.0.1/24]
  egress:
    rate: 100mbit
    default: rest
    classes:
    - {name: voice, rate: 1mbit, delay: 5ms, match: {dst_port: 5060}}
    - {name: rest, share: 1mbit, queue: red}
)";
  for (int site = 0; site < 2; ++site) {
    text += fmt::format("    - name: s{}\n      {}\n      classes:\n", site,
                        site == 0 ? "ceil: 70mbit" : "rate: 40mbit");
    for (int point = 3 * site; point < 3 * site + 3; ++point) {
      text += fmt::format(
          "      - name: p{0}\n        {1}\n        classes:\n", point,
          point % 3 == 0 ? fmt::format("match: {{dst: 100.64.{}.0/24}}", point) : "ceil: 30mbit");
      for (int number = 8 * point; number < 8 * point + 8; ++number) {
        text += fmt::format(
            "        - {{name: c{0}, rate: {1}00kbit, ceil: {1}0mbit, queue: {2}, match: {{dst: "
            "100.64.{3}.{0}}}}}\n",
            number, 1 + number % 4, number % 2 == 0 ? "fq_codel" : "fifo", point);
      }
    }
  }
  return text;
}

ChangeRig::ChangeRig(const std::string& text) {
  rebuild(
      std::make_unique<LiveConfig>(std::make_shared<ConfigFile>("f.yaml", text), KeptChanges()));
}

ChangeRig::~ChangeRig() = default;

void ChangeRig::rebuild(std::unique_ptr<LiveConfig> next) {
  const sched::EgressSpec& spec = *next->config().ports[0].egress;
  std::unique_ptr<sched::Scheduler> scheduler = sched::make_scheduler(spec, {}, *this);
  if (scheduler_) {
    sched::Handover handover(egress(), *scheduler_, spec, *scheduler, {}, {ids_, 0});
    for (handover.begin(now_); !handover.step(now_);) {
    }
  }
  scheduler_ = std::move(scheduler);
  live_ = std::move(next);
  port_ = std::make_unique<net::LivePort>(
      net::Classifier(live_->config().router.interfaces[0].classifier), std::nullopt);
  ids_.resize(spec.classes.size());
  std::iota(ids_.begin(), ids_.end(), 0);
}

ChangeRig::Result ChangeRig::change(const std::string& list) {
  return change(read_class_changes(changes_in_file(list, "changes.yaml")));
}

ChangeRig::Result ChangeRig::change(std::span<const ClassChange> changes) {
  return attempt([&] { live_->stage(changes); });
}

ChangeRig::Result ChangeRig::set_rate(Rate rate) {
  return attempt([&] { live_->stage_rate("wan", rate); });
}

bool ChangeRig::edit(const LiveConfig::Reviewed& reviewed) {
  for (const LiveConfig::PortEdit& port : reviewed.ports) {
    const std::unique_ptr<sched::Edit> steps = scheduler_->plan(port.tree);
    if (!steps) {
      return false;
    }
    try {
      port_->prepare(port.classifier);
    } catch (const std::length_error&) {
      return false;
    }
    for (const bool removing : {false, true}) {
      for (steps->removing = removing; !scheduler_->apply(*steps, now_);) {
        send_some(2);
      }
      send_some(2);
    }
    port_->switch_over();
  }
  return true;
}

ChangeRig::Result ChangeRig::attempt(const std::function<void()>& stage) {
  Result result;
  std::unique_ptr<LiveConfig> whole;
  std::optional<LiveConfig::Reviewed> reviewed;
  bool staged = false;
  try {
    stage();
    staged = true;
    whole = live_->read_whole();
  } catch (const InputError& error) {
    result.said = error.what();
  }
  try {
    reviewed = staged ? live_->review() : std::nullopt;
  } catch (const InputError& error) {
    const std::string first(error.what(), std::string_view(error.what()).find('\n'));
    result.fault =
        result.said.find(first) == std::string::npos
            ? fmt::format("the review refuses with\n{}\nand the whole with\n{}", first, result.said)
            : "";
  }
  if (reviewed && !whole) {
    result.fault = "the review admits what the whole refuses: " + result.said;
  }
  if (!whole || !result.fault.empty()) {
    live_->roll_back();
    return result;
  }
  const std::string expected = lines_of(compare(live_->config(), whole->config()));
  if (const std::string listed = reviewed ? lines_of(live_->list_changes()) : expected;
      listed != expected) {
    result.fault = fmt::format("it lists\n{}\nfor\n{}", listed, expected);
  }
  if (!reviewed || !edit(*reviewed)) {
    live_->roll_back();
    result.way = Way::rebuilt;
    result.said = fmt::format("{}", fmt::join(whole->warnings(), "\n"));
    rebuild(std::move(whole));
    return result;
  }
  result.way = Way::in_place;
  result.said = fmt::format("{}", fmt::join(reviewed->warnings, "\n"));
  live_->commit();
  live_->recycle_ids();
  for (auto& [port, ids] : live_->write_back()) {
    ids_ = std::move(ids);
  }
  if (egress() != whole->config().ports[0].egress ||
      live_->config().router.interfaces[0].classifier !=
          whole->config().router.interfaces[0].classifier) {
    result.fault = "the edited tree is not the whole's:\n" +
                   lines_of(compare(live_->config(), whole->config()));
  }
  result.fault += result.fault.empty() ? classifies_otherwise() : "";
  return result;
}

/// Tries each rule's addresses, and their neighbours, on a classifier that is built anew.
std::string ChangeRig::classifies_otherwise() {
  const net::ClassifierSpec& spec = live_->config().router.interfaces[0].classifier;
  const net::Classifier fresh(spec);
  std::vector<net::IpAddress> addresses;
  for (const net::Rule& rule : spec.rules) {
    for (const net::Prefix& prefix : rule.dst) {
      addresses.insert(addresses.end(), 3, prefix.address);
      const std::size_t last = prefix.address.bits() / 8 - 1;
      addresses.back().bytes[last] += 1;
      addresses.end()[-2].bytes[last - random_() % 2] = random_() % 64;
    }
  }
  for (const net::IpAddress& address : addresses) {
    net::FlowKey key{};
    key.family = address.family;
    key.destination = address.bytes;
    key.set_tags({});
    key.protocol = 17;
    key.has_ports = 1;
    net::store_be32(key.ports.data(), std::array{5060, 443, 80}[random_() % 3]);
    const ClassId place = fresh.classify(key);
    const net::Classifier& edited = port_->classifier();
    if (edited.classify(key) != ids_[place] ||
        (edited.sets_dscp() ? edited.dscp_of(ids_[place]) : std::nullopt) != spec.dscp_of(place)) {
      return fmt::format("a packet to {} misses class {}", address.text(),
                         egress().classes[place].name);
    }
  }
  return "";
}

std::string ChangeRig::differs_from_its_text() {
  const std::string text = live_->text();
  try {
    // A lengthened delay is written to the nanosecond, which rounds its curve's first slope.
    std::vector<Change> changes = compare(live_->config(), load_text(text, "shown.yaml").config);
    for (Change& change : changes) {
      std::erase_if(change.settings, [&](const Change::Setting& each) {
        return !live_->rates().empty() && (each.key == "rt" || each.key == "ls");
      });
    }
    const std::string lines = lines_of(changes);
    return lines.empty() ? "" : lines + '\n' + text;
  } catch (const InputError& error) {
    return error.what() + ('\n' + text);
  }
}

void ChangeRig::send_some(int count) {
  for (Packet packet{}; count > 0; --count) {
    const sched::Scheduler::Sent sent = scheduler_->dequeue({&packet, 1}, now_);
    returned_ += sent.count;
    now_ = sent.next != kNever ? std::max(now_, sent.next) : now_;
  }
}

std::vector<std::uint64_t> ChangeRig::run(Time span,
                                          const std::function<bool(const std::string&)>& busy) {
  const sched::EgressSpec& spec = egress();
  const auto offer = [&](ClassId place) {
    Packet packet{};
    packet.arrival = now_;
    packet.leaf = ids_[place];
    packet.length = std::array{60, 590, 1514}[random_() % 3];
    packet.flow_hash = random_() % 8;
    ++offered_;
    scheduler_->enqueue({&packet, 1}, now_);
  };
  const auto top_up = [&](ClassId place) {
    for (int tries = 0; tries < 3 && scheduler_->counters(ids_[place]).backlog_packets < 3;
         ++tries) {
      offer(place);
    }
  };
  std::map<ClassId, ClassId> places;
  std::vector<bool> flooded(spec.classes.size());
  for (ClassId place = 0; place < spec.classes.size(); ++place) {
    places[ids_[place]] = place;
    flooded[place] = spec.classes[place].leaf && busy(spec.classes[place].name);
    if (flooded[place]) {
      top_up(place);
    }
  }
  std::vector<std::uint64_t> bytes(spec.classes.size());
  for (const Time end = now_ + span; now_ < end;) {
    Packet packet{};
    const sched::Scheduler::Sent sent = scheduler_->dequeue({&packet, 1}, now_);
    if (sent.count == 0) {
      now_ = std::clamp(sent.next, now_ + Time(1), end);
      continue;
    }
    ++returned_;
    const ClassId leaf = places.at(packet.leaf);
    for (ClassId place = leaf; place != kNoClass; place = spec.classes[place].parent) {
      bytes[place] += spec.overhead.wire_bytes(packet.length);
    }
    if (flooded[leaf]) {
      top_up(leaf);
    }
  }
  return bytes;
}

bool ChangeRig::accounts_for_all() const {
  std::uint64_t queued = 0;
  for (const ClassId id : ids_) {
    queued += scheduler_->counters(id).backlog_packets;
  }
  return offered_ == returned_ + queued;
}

sched::LeafCounters ChangeRig::counters(const std::string& name) const {
  const auto& classes = egress().classes;
  return scheduler_->counters(
      ids_.at(std::ranges::find(classes, name, &sched::ClassSpec::name) - classes.begin()));
}

}  // namespace fairway::config
