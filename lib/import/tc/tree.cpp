#include "import/tc/tree.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/egress/disciplines.hpp"
#include "config/egress/egress.hpp"
#include "import/tc/classes.hpp"

namespace fairway::import::tc {
namespace {

/// Linux keeps the quantum that it works out for an HTB class within these.
constexpr std::uint64_t kLeastQuantum = 1000;
constexpr std::uint64_t kMostQuantum = 200'000;

class TreeBuilder {
 public:
  TreeBuilder(const Device& device, const Entry& root, PortPlan& port, Notes& notes)
      : root_(root),
        port_(port),
        notes_(notes),
        shape_{root, {{root.id, {}}}, 0, {}},
        classes_(device.classes),
        qdiscs_(device.qdiscs) {}

  Shape build() {
    attempt(root_.line, notes_, [this] { read_root(); });
    find_parents();
    port_.discipline = root_.kind == "cbq" ? "cbq" : "hfsc";
    port_.classes = nodes_below(root_.id, 1);
    std::erase_if(shape_.children, [&](const auto& pair) { return classes_.contains(pair.first); });
    note_left_out(classes_, notes_);
    note_left_out(qdiscs_, notes_);
    choose_overhead();
    return shape_;
  }

 private:
  void read_root() {
    Words words = root_.words(notes_);
    std::vector<std::string> skipped;
    while (!words.done()) {
      const std::string keyword(words.peek());
      if (root_.kind != "cbq" && words.accept("default")) {
        const Id minor = minor_of(words.number(16));
        shape_.default_class = minor == 0 ? 0 : root_.id | minor;
      } else if (root_.kind == "htb" && words.accept("r2q")) {
        rate_to_quantum_ = std::max(words.number(10), 1U);
      } else if (root_.shown()) {  // counters, and the size table, which has been read
        words.next();
      } else if (root_.kind == "cbq" && (words.accept("bandwidth") || words.accept("rate"))) {
        if (const Rate rate = words.rate(port_.rate); rate != port_.rate) {
          words.warn(
              fmt::format("the bandwidth of {} gives way to --rate", config::exact_text(rate)),
              "Classes that are not bounded borrow up to the link's rate.");
        }
      } else if (words.accept_any({"direct_qlen", "debug", "offload"}) ||
                 (root_.kind == "cbq" && words.accept_any({"avpkt", "cell", "ewma", "allot", "mpu",
                                                           "overhead", "linklayer"}))) {
        const std::string setting =
            keyword == "offload" ? keyword : fmt::format("{} {}", keyword, words.next());
        if (root_.kind == "cbq") {  // HTB's change no rate
          skipped.push_back(setting);
        }
      } else {
        words.refuse("the qdisc " + root_.kind);
      }
    }
    if (!skipped.empty()) {
      words.warn(fmt::format("not carried over from {}: {}", root_.kind, joined(skipped)),
                 "They tune Linux's own scheduler.");
    }
  }

  void find_parents() {
    if (const auto own = classes_.find(root_.id); own != classes_.end()) {
      if (!own->second.shown()) {
        notes_.warn(own->second.line, "this class has no minor number, and is not carried over",
                    "The qdisc's own class is the link, whose rate is --rate.");
      }
      classes_.erase(own);
    }
    for (const auto& [id, entry] : classes_) {
      if (major_of(id) != root_.id) {
        continue;
      }
      if (entry.kind != root_.kind) {
        notes_.error(entry.line,
                     fmt::format("class {} is of the kind {}, but its qdisc on line {} is {}",
                                 id_text(id), config::quote(entry.kind), root_.line, root_.kind),
                     "Make them agree.");
        continue;
      }
      Id parent = entry.parent == kRoot ? root_.id : root_.id | minor_of(entry.parent);
      if (parent != root_.id && !classes_.contains(parent)) {
        notes_.warn(entry.line,
                    fmt::format("there is no class {}, so class {} stands at the top",
                                id_text(parent), id_text(id)),
                    "HTB does the same. Add the parent, or correct its id.");
        parent = root_.id;
      }
      shape_.children[parent].push_back(id);
      shape_.children[id];
    }
  }

  std::vector<Node> nodes_below(Id parent, std::size_t depth) {
    std::vector<Node> nodes;
    for (const Id id : shape_.children[parent]) {
      const Entry entry = std::move(classes_.extract(id).mapped());
      if (depth >= kMaxDepth) {
        notes_.fatal(entry.line,
                     fmt::format("the tree is deeper than the limit of {}", kMaxDepth - 1),
                     "Flatten it.");
      }
      Node& node = nodes.emplace_back();
      node.name = id_text(id);
      node.line = entry.line;
      node.children = nodes_below(id, depth + 1);
      attempt(entry.line, notes_, [&] {
        const bool leaf = node.children.empty();
        const ClassExtras extras = read_class(entry, {port_.rate, leaf, depth == 1, notes_}, node);
        sizings_.emplace(extras.sizing, entry.line);
        if (leaf && root_.kind == "htb") {
          shape_.borrowings[node.name] = {extras.prio, quantum_of(node, extras.quantum)};
        }
      });
      if (node.children.empty()) {
        attach_queue(id, qdiscs_, port_.rate, notes_, node);
      }
    }
    return nodes;
  }

  [[nodiscard]] std::uint64_t quantum_of(const Node& node, std::uint64_t given) const {
    const std::uint64_t rate = node.share.value_or(Curve{}).m2.bits_per_second;
    return given != 0 ? given
                      : std::clamp(rate / 8 / rate_to_quantum_, kLeastQuantum, kMostQuantum);
  }

  /// A port has one overhead, so the largest of its classes' counts for all.
  void choose_overhead() {
    Sizing sizing = root_.stab;
    Line line = root_.line;
    if (!sizings_.empty() && sizings_.rbegin()->first != Sizing{}) {
      const auto& [largest, where] = *sizings_.rbegin();
      sizing = {sizing.overhead + largest.overhead, std::max(sizing.minimum, largest.minimum),
                std::max(sizing.framing, largest.framing)};
      line = where;
    }
    if (sizings_.size() > 1) {
      notes_.warn(line, "the classes differ in overhead, mpu or linklayer: this one's hold for all",
                  "In Fairway they belong to the port.");
    }
    if (root_.shown() && root_.kind == "htb" && std::ranges::count(root_.options, "ver") == 0) {
      notes_.warn(root_.line, "without -d, tc does not show a 'stab', so no overhead is assumed",
                  "If the qdisc has one, import the output of 'tc -d qdisc show'.");
    }
    set_overhead(sizing, line, port_, notes_);
  }

  const Entry& root_;
  PortPlan& port_;
  Notes& notes_;
  Shape shape_;
  /// Those that are not in the tree yet.
  std::map<Id, Entry> classes_;
  std::map<Id, Entry> qdiscs_;
  std::map<Sizing, Line> sizings_;
  std::uint32_t rate_to_quantum_ = 10;
};

}  // namespace

Shape build_tree(const Device& device, const Entry& root, PortPlan& port, Notes& notes) {
  return TreeBuilder(device, root, port, notes).build();
}

/// Both count a frame from its Ethernet header to the end of its payload, so no `stab` is 0.
void set_overhead(const Sizing& sizing, Line line, PortPlan& port, Notes& notes) {
  const sched::Overhead overhead{
      static_cast<std::int16_t>(
          std::clamp(sizing.overhead, config::kMinOverhead, config::kMaxOverhead)),
      static_cast<std::uint16_t>(std::min<std::uint32_t>(sizing.minimum, config::kMaxOverhead)),
      sizing.framing};
  if (overhead.extra != sizing.overhead || overhead.minimum != sizing.minimum) {
    notes.warn(line,
               fmt::format("overhead {} with mpu {} becomes {} with mpu {}", sizing.overhead,
                           sizing.minimum, overhead.extra, overhead.minimum),
               fmt::format("Fairway's overhead is {} to {} bytes, and its mpu no more.",
                           config::kMinOverhead, config::kMaxOverhead));
  }
  std::vector<std::string> keys{fmt::format("bytes: {}", overhead.extra)};
  if (overhead.minimum != 0) {
    keys.push_back(fmt::format("mpu: {}", overhead.minimum));
  }
  if (overhead.framing != sched::Framing::none) {
    keys.push_back(
        fmt::format("framing: {}", config::kFramings[static_cast<std::size_t>(overhead.framing)]));
  }
  port.overhead = overhead == sched::Overhead::ethernet() ? "ethernet"
                  : keys.size() == 1                      ? std::to_string(overhead.extra)
                                                          : '{' + joined(keys) + '}';
}

void attach_queue(Id parent, std::map<Id, Entry>& qdiscs, Rate link, Notes& notes, Node& leaf) {
  for (auto found = qdiscs.find(parent); found != qdiscs.end();) {
    const Entry qdisc = found->second;
    bool known = true;
    attempt(qdisc.line, notes, [&] { known = read_queue(qdisc, link, notes, leaf); });
    if (!known) {
      return;
    }
    qdiscs.erase(found);
    if (qdisc.stab != Sizing{} && parent != kRoot) {
      notes.warn(qdisc.line, "the stab of a leaf's qdisc is not carried over",
                 "Move it to the root qdisc.");
    }
    found = qdiscs.contains(qdisc.id | 1) ? qdiscs.find(qdisc.id | 1) : qdiscs.find(qdisc.id);
    found = qdisc.kind == "tbf" ? found : qdiscs.end();
  }
}

void note_left_out(const std::map<Id, Entry>& entries, Notes& notes) {
  for (const auto& [key, entry] : entries) {
    notes.omit(
        entry.line, config::quote(entry.kind) + " outside the one tree",
        fmt::format("{} {} is not carried over", config::quote(entry.kind),
                    entry.parent == kRoot ? "at the root" : "below " + id_text(entry.parent)),
        "Fairway takes one tree of htb, hfsc or cbq classes at a device's root, and a plain "
        "queue on each of its leaves.");
  }
}

}  // namespace fairway::import::tc
