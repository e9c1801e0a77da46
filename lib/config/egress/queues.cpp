#include <fmt/core.h>

#include "config/egress/draft.hpp"
#include "core/text.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::config {
namespace {

using namespace std::chrono_literals;

constexpr std::array<std::string_view, 5> kQueueKeys{"type", "ecn", "target", "interval", "flows"};
constexpr std::uint64_t kMaxFlows = 65'536;
constexpr Time kMaxCodelTime = 60s;
/// RFC 8289, section 4.2.
constexpr Time kDefaultInterval = 100ms;

sched::QueueSpec read_queue_settings(const Field& field, Draft& draft) {
  sched::QueueSpec queue;
  if (!field.is(Element::Kind::mapping)) {
    queue.kind = static_cast<sched::QueueKind>(field.choice(kQueueKinds).value_or(0));
    return queue;
  }
  const Mapping fields(field, "a queue", kQueueKeys);
  queue.kind = static_cast<sched::QueueKind>(
      fields.required("type", "fq_codel").choice(kQueueKinds).value_or(0));
  queue.ecn = fields["ecn"].boolean().value_or(queue.ecn);
  queue.target = fields["target"].time(1us, kMaxCodelTime);
  queue.interval = fields["interval"].time(1us, kMaxCodelTime);
  queue.flows = fields["flows"].integer(1, kMaxFlows).value_or(queue.flows);
  if (queue.target && queue.interval && *queue.target >= *queue.interval) {
    fields["target"].refuse(
        "is not shorter than the interval",
        fmt::format("Keep it near a twentieth of the interval, as 5 ms is of {}.",
                    to_text(kDefaultInterval)));
  }
  for (const std::string_view key : Words(kQueueKeys).subspan(1)) {
    const bool used = queue.kind == sched::QueueKind::fq_codel ||
                      (queue.kind == sched::QueueKind::red && key == "ecn");
    if (fields[key] && !used) {
      draft.warnings.add(key, fields[key].position(), [&] {
        return BadValue{
            fmt::format("a {} queue ignores '{}'", kQueueKinds[static_cast<int>(queue.kind)], key),
            "Remove it, or use 'type: fq_codel'."};
      });
    }
  }
  return queue;
}

std::string how_to_raise(const sched::QueueSpec& queue, sched::QueueLimit needed) {
  if (queue.limit_packets && needed.packets == sched::kMaxQueuePackets) {
    return "Remove the limit.";
  }
  return queue.limit_packets ? fmt::format("Raise it to {}p, or remove it.", needed.packets)
                             : fmt::format("Raise it to {}B, or remove it.", needed.bytes.count);
}

}  // namespace

Amount parse_limit(std::string_view text) {
  const Amount amount = parse_amount(text);
  const auto* bytes = std::get_if<Bytes>(&amount);
  const auto* packets = std::get_if<Packets>(&amount);
  const std::uint64_t count = bytes != nullptr     ? bytes->count
                              : packets != nullptr ? packets->count
                                                   : std::get<Time>(amount).count();
  if (count == 0) {
    throw BadValue{"is zero", "Give more than that, or remove it."};
  }
  if ((bytes != nullptr && *bytes > sched::kMaxQueueBytes) ||
      (packets != nullptr && count > sched::kMaxQueuePackets)) {
    throw BadValue{fmt::format("is above the limit of {} or {} packets",
                               to_text(sched::kMaxQueueBytes), sched::kMaxQueuePackets),
                   "Lower it."};
  }
  return amount;
}

std::optional<Bytes> size_for(Time span, Rate rate, Position where, const Draft& draft) {
  if (span > time_to_send(sched::kMaxQueueBytes, rate)) {
    draft.diagnostics.error(
        where,
        fmt::format("{} at {} is above the limit of {} for a queue", to_text(span), to_text(rate),
                    to_text(sched::kMaxQueueBytes)),
        "Give a shorter time, or a size.");
    return std::nullopt;
  }
  return std::clamp(bytes_sent_in(span, rate), Bytes{draft.spec.max_frame}, sched::kMaxQueueBytes);
}

void warn_if_below_frame(const Field& field, Bytes size, Draft& draft) {
  if (size.count < draft.spec.max_frame) {
    draft.warnings.add("small queue", field.position(), [&] {
      return BadValue{
          fmt::format("a queue of {} B cannot hold a full frame of {} B, so it drops every one",
                      size.count, draft.spec.max_frame),
          "Make it larger, or give it in packets."};
    });
  }
}

std::optional<Bytes> read_bytes(const Field& field, Bytes full_frame) {
  return field.parse([full_frame](std::string_view text) {
    const Amount amount = parse_limit(text);
    if (std::holds_alternative<Time>(amount)) {
      throw BadValue{"is a time", "Write bytes (1500B) or full frames (2p)."};
    }
    const auto* packets = std::get_if<Packets>(&amount);
    const Bytes size = packets != nullptr ? full_frame * packets->count : std::get<Bytes>(amount);
    if (size > sched::kMaxQueueBytes) {
      throw BadValue{fmt::format("is above the limit of {}", to_text(sched::kMaxQueueBytes)),
                     "Lower it."};
    }
    return size;
  });
}

void read_queue(const Mapping& fields, sched::ClassSpec& spec, ClassSource& source, Draft& draft) {
  const Field queue = fields["queue"];
  const Field limit = fields["limit"];
  if (!spec.leaf) {
    for (const Field& field : {queue, limit, fields["per_host"]}) {
      if (field) {
        field.error(fmt::format("class {} has children, and only a leaf has a '{}'",
                                quote(spec.name), field.key()),
                    "Move it to the leaves.");
      }
    }
    return;
  }
  read_per_host(fields["per_host"], spec, draft);
  const sched::QueueSpec settings = read_queue_settings(queue, draft);
  spec.queue = draft.reads(queue) ? settings : sched::QueueSpec{};
  const std::optional<Amount> amount = limit.parse(parse_limit);
  if (!amount || !draft.reads(limit)) {
    return;
  }
  if (const auto* bytes = std::get_if<Bytes>(&*amount)) {
    spec.queue.limit_bytes = *bytes;
    warn_if_below_frame(limit, *bytes, draft);
  } else if (const auto* packets = std::get_if<Packets>(&*amount)) {
    spec.queue.limit_packets = packets->count;
  } else {
    source.limit = std::get<Time>(*amount);
  }
  source.limit_position = limit.position();
}

void convert_time_limits(Draft& draft) {
  const std::vector<sched::RateRange> ranges = sched::rate_ranges(draft.spec);
  const bool one_queue =
      draft.spec.discipline == sched::Discipline::fifo || draft.spec.regime() != Regime::none;
  for (std::size_t id = 0; id < ranges.size(); ++id) {
    const ClassSource& source = draft.sources[id];
    const Rate rate = one_queue ? draft.spec.rate : ranges[id].busy;
    if (source.limit && rate) {
      draft.spec.classes[id].queue.limit_bytes =
          size_for(*source.limit, rate, source.limit_position, draft);
    }
  }
}

void warn_of_short_limit(const sched::ClassSpec& leaf, std::optional<sched::QueueLimit> needed,
                         const ClassSource& source, Draft& draft) {
  if (needed) {
    draft.warnings.add("limit below guarantee", source.limit_position, [&] {
      return BadValue{
          fmt::format("the limit of class {} can drop packets that are within its guarantee",
                      quote(leaf.name)),
          how_to_raise(leaf.queue, *needed)};
    });
  }
}

/// The two ways in which a leaf can lose packets while it keeps to its guarantee.
void check_queues(Draft& draft) {
  if (!draft.context.any_traffic || draft.spec.shares_buffer() ||
      draft.spec.regime() != Regime::none || draft.diagnostics.has_errors()) {
    return;
  }
  const sched::StoragePlan plan = sched::plan_storage(draft.spec);
  for (ClassId id = 0; id < plan.leaves.size(); ++id) {
    const sched::StoragePlan::Leaf& leaf = plan.leaves[id];
    const std::string& name = draft.spec.classes[id].name;
    warn_of_short_limit(draft.spec.classes[id], leaf.needed_limit, draft.sources[id], draft);
    if (leaf.cut && !leaf.needed_limit) {
      draft.warnings.add("reserve cut", draft.sources[id].rate, [&] {
        return BadValue{
            fmt::format("if all classes burst at once in short frames, the port's {} slots hold "
                        "only {} packets of class {}, and it loses the rest",
                        plan.capacity, leaf.reserve, quote(name)),
            "Lower the largest bursts, or give those classes a 'share' in place of a 'rate'."};
      });
    }
  }
}

}  // namespace fairway::config
