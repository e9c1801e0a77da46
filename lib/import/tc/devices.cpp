#include "import/tc/devices.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>

#include "core/packet.hpp"
#include "import/tc/ingress.hpp"

namespace fairway::import::tc {
namespace {

/// The handle that Linux gives a first qdisc that names none.
constexpr Id kFirstHandle = 0x8001'0000;
constexpr std::size_t kMostDevices = 4096;

struct State : Device {
  bool named = true;
  /// The root stands in for one that the file does not have.
  bool root_assumed = false;
  /// A script's "stop" part must not wipe what its "start" part made, so a deletion waits for a
  /// new root to take the place.
  Line deleted_on = 0;
};

bool same_settings(const Entry& a, const Entry& b) {
  return a.kind == b.kind && a.id == b.id && a.parent == b.parent && a.options == b.options;
}

[[noreturn]] void refuse_repeat(std::string_view what, const Entry& first) {
  throw config::BadValue{fmt::format("{} is there already, from line {}", what, first.line),
                         "Keep one. If the script chooses between them, import its trace (sh -x)."};
}

class Replay {
 public:
  explicit Replay(Notes& notes) : notes_(notes) {}

  void apply(Object object, Entry entry) {
    if (entry.parent != kRoot && major_of(entry.parent) == major_of(kIngress) &&
        !is_handle_of_a_root(major_of(kIngress), entry)) {
      if (entry.verb != Verb::remove) {
        ingress_.push_back(std::move(entry));
      }
      return;
    }
    if (object == Object::traffic_class && entry.shown() && !has_tree(entry.kind)) {
      return;  // a queue's own bands or flows
    }
    if (object == Object::qdisc && entry.shown() && entry.id == 0 && entry.kind != "mq") {
      return;  // the kernel's own choice, which tc lists for every device
    }
    if (entry.kind.empty() && entry.verb != Verb::remove) {
      throw config::BadValue{"the command names no kind, such as htb or u32",
                             "Complete it. A line that goes on ends with a backslash."};
    }
    State& device = device_of(object, entry);
    if (object == Object::qdisc) {
      entry.parent == kRoot || entry.parent == 0 ? apply_root(device, entry)
                                                 : apply_qdisc(device, entry);
    } else if (object == Object::traffic_class) {
      apply_class(device, entry);
    } else {
      device.filters.push_back(std::move(entry));
    }
  }

  std::vector<Device> finish() {
    std::vector<Device> devices;
    for (State& device : devices_) {
      if (!device.root) {
        note_orphans(device);
        continue;
      }
      if (device.root_assumed) {
        notes_.warn(
            device.root->line,
            fmt::format(
                "the file has no root qdisc for this class, so {} with no 'default' is assumed",
                device.root->kind),
            "Add the qdisc's command, or the output of 'tc -d qdisc show'.");
      }
      if (device.deleted_on != 0) {
        notes_.warn(device.deleted_on, "this deletion is skipped, since no other policy follows it",
                    "The policy above it is imported.");
      }
      device.root->id = device.root->id == 0 ? kFirstHandle : device.root->id;
      lift_from_mq(device);
      if (device.root->kind == "mq" && device.root->shown()) {
        continue;  // the kernel's own choice
      }
      devices.push_back(std::move(device));
    }
    follow_redirects(ingress_, devices, notes_);
    return devices;
  }

 private:
  /// mq only gives each of a NIC's queues a qdisc. A port has one, so the first that shapes is it.
  void lift_from_mq(Device& device) {
    if (!device.root || device.root->kind != "mq") {
      return;
    }
    std::vector<Entry> queues;
    for (const auto& [parent, qdisc] : device.qdiscs) {
      if (major_of(parent) == device.root->id || major_of(parent) == 0) {
        queues.push_back(qdisc);
      }
    }
    if (queues.empty()) {
      return;
    }
    const auto tree = std::ranges::find_if(queues, has_tree, &Entry::kind);
    Entry first = tree != queues.end() ? *tree : queues.front();
    device.qdiscs.erase(first.parent);
    if (queues.size() > 1) {
      notes_.warn(
          first.line,
          fmt::format("of the {} qdiscs below mq, this one now takes all the device's packets",
                      queues.size()),
          "In Linux each had its own rates, for the packets of its queue. Raise these if they were "
          "only a part of the whole.");
    }
    first.parent = kRoot;
    first.id = first.id == 0 ? kFirstHandle : first.id;
    first.stab = first.stab == Sizing{} ? device.root->stab : first.stab;
    device.root = std::move(first);
  }

  [[nodiscard]] bool is_handle_of_a_root(Id handle, const Entry& entry) const {
    return entry.parent != kIngress && std::ranges::any_of(devices_, [&](const State& device) {
             return device.root && device.root->id == handle && device.name == entry.device;
           });
  }

  State& add_device(const std::string& name, Line line) {
    if (devices_.size() == kMostDevices) {
      notes_.fatal(line, fmt::format("the file has more than {} devices", kMostDevices),
                   fmt::format("A router has at most {} ports: split the file.", kMaxPorts));
    }
    State& device = devices_.emplace_back();
    device.name = name;
    return device;
  }

  State& device_of(Object object, const Entry& entry) {
    if (!entry.device.empty()) {
      const auto found = std::ranges::find(devices_, entry.device, &State::name);
      return found != devices_.end() ? *found : add_device(entry.device, entry.line);
    }
    if (!entry.shown()) {
      throw config::BadValue{"the command names no device", "Add 'dev' and the device's name."};
    }
    // Asked about one device, tc leaves its name out.
    const bool is_root = object == Object::qdisc && entry.parent == kRoot;
    if (!devices_.empty() && !devices_.back().named &&
        (!is_root || !devices_.back().root || devices_.back().root_assumed)) {
      return devices_.back();
    }
    if (State* owner = is_root ? nullptr : owner_of(entry)) {
      return *owner;
    }
    ++unnamed_;
    State& device = add_device(unnamed_ == 1 ? "wan" : fmt::format("wan{}", unnamed_), entry.line);
    device.named = false;
    return device;
  }

  State* owner_of(const Entry& entry) {
    const Id handle = major_of(entry.parent == kRoot ? entry.id : entry.parent);
    const auto owns = [&](const Entry& qdisc) {
      return has_tree(qdisc.kind) ? handle == 0 || qdisc.id == handle
                                  : entry.kind == "flow" && qdisc.id == handle;
    };
    State* owner = nullptr;
    for (State& device : devices_) {
      if (!(device.root && owns(*device.root)) &&
          std::ranges::none_of(device.qdiscs,
                               [&](const auto& pair) { return owns(pair.second); })) {
        continue;
      }
      if (owner != nullptr) {
        notes_.fatal(entry.line,
                     fmt::format("this may belong to {} or to {}", config::quote(owner->name),
                                 config::quote(device.name)),
                     "Put the command that printed it above it: # tc class show dev eth0");
      }
      owner = &device;
    }
    return owner;
  }

  void apply_root(State& device, const Entry& entry) {
    if (entry.verb == Verb::remove) {
      device.deleted_on = device.root ? entry.line : 0;
      return;
    }
    if (device.root && !device.root_assumed) {
      const Entry old = *device.root;
      const bool stays = device.deleted_on == 0;
      if (stays && (entry.verb == Verb::add || entry.shown())) {
        return same_settings(old, entry) ? void() : refuse_repeat("a root qdisc", old);
      }
      if (stays && entry.kind == old.kind && (entry.id == 0 || entry.id == old.id)) {
        std::ranges::copy(entry.options, std::back_inserter(device.root->options));
        return;
      }
      notes_.warn(entry.line,
                  fmt::format("this qdisc takes the place of the one on line {}, with all below it",
                              old.line),
                  "Only the last policy of each device is imported.");
      device.qdiscs.clear();
      device.classes.clear();
      device.filters.clear();
    }
    device.root = entry;
    device.root_assumed = false;
    device.deleted_on = 0;
  }

  static void apply_qdisc(State& device, const Entry& entry) {
    const auto old = device.qdiscs.find(entry.parent);
    if (entry.verb == Verb::remove) {
      device.qdiscs.erase(entry.parent);
    } else if (old == device.qdiscs.end()) {
      device.qdiscs.emplace(entry.parent, entry);
    } else if (entry.verb == Verb::change && entry.kind == old->second.kind) {
      std::ranges::copy(entry.options, std::back_inserter(old->second.options));
    } else if (entry.verb == Verb::replace || same_settings(old->second, entry)) {
      old->second = entry;
    } else {
      refuse_repeat("a qdisc below " + id_text(entry.parent), old->second);
    }
  }

  static void apply_class(State& device, Entry& entry) {
    Id handle = entry.parent == kRoot ? 0 : major_of(entry.parent);
    handle = major_of(entry.id) != 0 ? major_of(entry.id) : handle;
    if (!device.root && entry.verb != Verb::remove) {
      device.root.emplace();
      device.root->line = entry.line;
      device.root->kind = entry.kind;
      device.root_assumed = true;
    }
    if (device.root) {
      device.root->id = device.root->id == 0 ? handle : device.root->id;
      entry.id |= handle == 0 ? device.root->id : handle;
    }
    const auto old = device.classes.find(entry.id);
    if (entry.verb == Verb::remove) {
      device.classes.erase(entry.id);
      device.qdiscs.erase(entry.id);
    } else if (old == device.classes.end()) {
      if (entry.verb == Verb::change && minor_of(entry.id) != 0) {
        throw config::BadValue{fmt::format("there is no class {} to change", id_text(entry.id)),
                               "Add it first."};
      }
      device.classes.emplace(entry.id, entry);
    } else if (entry.verb == Verb::change || entry.verb == Verb::replace) {
      // HTB sets a class anew; the others keep what the command leaves out.
      if (entry.kind == "htb") {
        old->second.options.clear();
      }
      std::ranges::copy(entry.options, std::back_inserter(old->second.options));
      old->second.line = entry.line;
    } else if (!same_settings(old->second, entry)) {
      refuse_repeat("class " + id_text(entry.id), old->second);
    }
  }

  void note_orphans(const State& device) {
    const auto note = [&](const Entry& entry) {
      notes_.warn(entry.line,
                  fmt::format("{} has no root qdisc, so this is not carried over",
                              config::quote(device.name)),
                  "Add the commands for its qdisc and classes.");
    };
    std::ranges::for_each(device.filters, note);
    for (const auto& [parent, qdisc] : device.qdiscs) {
      note(qdisc);
    }
  }

  Notes& notes_;
  std::deque<State> devices_;
  std::vector<Entry> ingress_;
  int unnamed_ = 0;
};

}  // namespace

std::vector<Device> replay(const std::vector<Statement>& statements, Notes& notes) {
  const bool has_commands = std::ranges::count(statements, Verb::add, &Statement::verb) != 0;
  std::vector<std::pair<Object, Entry>> entries;
  for (const Statement& statement : statements) {
    if (has_commands && statement.verb == Verb::shown) {
      notes.warn(statement.line, "this output of tc is skipped, since the file has commands too",
                 "Import either the commands or the output.");
      continue;
    }
    attempt(statement.line, notes,
            [&] { entries.emplace_back(statement.object, read_entry(statement, notes)); });
  }
  // Qdiscs that name their device tell where the classes belong, wherever they stand.
  std::stable_partition(entries.begin(), entries.end(), [](const auto& pair) {
    return pair.first == Object::qdisc && pair.second.shown() && !pair.second.device.empty();
  });
  Replay state(notes);
  for (auto& pair : entries) {
    attempt(pair.second.line, notes, [&] { state.apply(pair.first, std::move(pair.second)); });
  }
  notes.throw_if_errors();
  return state.finish();
}

}  // namespace fairway::import::tc
