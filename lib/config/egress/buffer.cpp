#include <fmt/core.h>

#include "config/egress/draft.hpp"
#include "core/text.hpp"
#include "sched/buffer/plan.hpp"
#include "sched/queue/storage_plan.hpp"

namespace fairway::config {
namespace {

constexpr std::array<std::string_view, 3> kBufferKeys{"size", "policy", "headroom"};

/// The buffer counts bytes, so small packets would otherwise get far beyond that number.
void limit_leaves(std::uint32_t packets, Draft& draft) {
  for (std::size_t id = 0; id < draft.sources.size(); ++id) {
    sched::QueueSpec& queue = draft.spec.classes[id].queue;
    if (draft.spec.classes[id].leaf && !queue.limit_bytes && !queue.limit_packets &&
        !draft.sources[id].limit) {
      queue.limit_packets = packets;
    }
  }
}

}  // namespace

void read_buffer(const Field& field, Draft& draft) {
  const Mapping fields(field, "a buffer", kBufferKeys);
  sched::EgressSpec& spec = draft.spec;
  const bool hybrid = spec.discipline == sched::Discipline::hybrid;
  const auto policy = static_cast<sched::BufferPolicy>(
      fields["policy"].choice(kBufferPolicies).value_or(hybrid ? 1 : 0));
  if (policy != sched::BufferPolicy::none &&
      (hybrid || draft.reads(fields["policy"], "buffer.policy"))) {
    spec.buffer_policy = policy;
  }
  const Field size = fields["size"];
  if (const std::optional<Amount> amount = size.parse(parse_limit);
      amount && draft.reads(size, "buffer.size")) {
    const auto* span = std::get_if<Time>(&*amount);
    const Bytes frame =
        policy == sched::BufferPolicy::none ? Bytes{spec.max_frame} : spec.full_frame();
    spec.buffer_size = span != nullptr ? size_for(*span, spec.rate, size.position(), draft)
                                       : read_bytes(size, frame);
    warn_if_below_frame(size, spec.buffer_size.value_or(sched::kMaxQueueBytes), draft);
  }
  draft.discipline = &info_of(spec);
  if (const auto headroom = fields["headroom"].parse(parse_size);
      headroom && draft.reads(fields["headroom"], "buffer.headroom")) {
    spec.headroom = headroom;
    if (policy != sched::BufferPolicy::sharing && spec.regime() == Regime::none) {
      draft.diagnostics.warning(fields["headroom"].position(),
                                "only the policy 'sharing' has a headroom",
                                "Remove it, unless you keep it for that policy.");
    }
  }
}

void check_buffer(const Field& field, Draft& draft) {
  if (const sched::EgressSpec& spec = draft.spec;
      spec.discipline == sched::Discipline::ames && spec.buffer_size &&
      (!spec.headroom || *spec.headroom + spec.full_frame() > *spec.buffer_size)) {
    field.find("size").refuse(
        "leaves no known room for a threshold",
        "Under ames, give a 'headroom' too, at least a full frame smaller. Or give neither.");
  }
  if (!draft.spec.shares_buffer()) {
    return;
  }
  const Field size = field.find("size");
  if (const std::optional<Amount> amount = size.parse(parse_limit);
      amount && std::holds_alternative<Packets>(*amount)) {
    limit_leaves(std::get<Packets>(*amount).count, draft);
  }
  // The plan divides by sums that only a sound tree keeps above zero.
  if (!draft.discipline->reads("rate") || draft.diagnostics.has_errors()) {
    return;
  }
  const sched::BufferPlan plan = sched::plan_buffer(draft.spec);
  if (const Bytes most = sched::largest_lossless_buffer(draft.spec);
      draft.spec.buffer_policy != sched::BufferPolicy::none && plan.size > most) {
    draft.diagnostics.warning(
        size.position(),
        fmt::format("in a buffer above {}, a flood of the shortest frames can take every slot",
                    kilobytes_text(most)),
        "Make it smaller, or use 'hfsc'.");
  }
  if (!plan.lossless_size) {
    draft.diagnostics.warning(
        size.position(),
        "the rates add up to the whole link, so no buffer is large enough for lossless service",
        "Leave part of the link unreserved, or use 'wfq' or 'hfsc'.");
  } else if (plan.size < *plan.lossless_size) {
    draft.diagnostics.warning(
        size.position(),
        fmt::format("the buffer of {} is smaller than the {} that lossless service needs",
                    kilobytes_text(plan.size), kilobytes_text(*plan.lossless_size)),
        fmt::format("Set its size to {}B, or lower the classes' bursts or rates.",
                    plan.lossless_size->count));
  }
}

}  // namespace fairway::config
