#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "sched/spec.hpp"

namespace fairway::config {

/// What the reader knows of a discipline.
struct DisciplineInfo {
  std::string_view name;
  sched::Discipline discipline;
  /// The keys that it reads, beyond those that all read, with a space on both sides of each.
  /// The others are checked, and then ignored with a warning.
  std::string_view keys;

  [[nodiscard]] constexpr bool reads(std::string_view key) const {
    for (std::size_t at = keys.find(key); at != std::string_view::npos;
         at = keys.find(key, at + 1)) {
      if (keys[at - 1] == ' ' && keys[at + key.size()] == ' ') {
        return true;
      }
    }
    return false;
  }
};

inline constexpr std::array kDisciplines{
    DisciplineInfo{"fifo", sched::Discipline::fifo, " limit buffer.size buffer.policy "},
    DisciplineInfo{"hfsc", sched::Discipline::hfsc,
                   " rate share ceil burst delay rt ls ul priority queue limit per_host "},
    DisciplineInfo{
        "cbq", sched::Discipline::cbq,
        " rate share ceil priority borrow isolated exempt queue limit per_host guideline "},
    DisciplineInfo{"wfq", sched::Discipline::wfq,
                   " rate share ceil burst queue limit per_host buffer.size buffer.policy "},
    DisciplineInfo{"hybrid", sched::Discipline::hybrid,
                   " rate share burst limit buffer.size buffer.policy buffer.headroom "},
    DisciplineInfo{"ames", sched::Discipline::ames,
                   " weight limit pace flows_by buffer.size buffer.headroom "},
    DisciplineInfo{"regulated", sched::Discipline::regulated, " rate limit flows_by buffer.size "},
};

constexpr const DisciplineInfo& info_of(sched::Discipline discipline) {
  return *std::find_if(kDisciplines.begin(), kDisciplines.end(),
                       [=](const DisciplineInfo& info) { return info.discipline == discipline; });
}

inline constexpr DisciplineInfo kFifoWithPolicy{"fifo", sched::Discipline::fifo,
                                                " rate share burst limit buffer.headroom "};
inline constexpr DisciplineInfo kWfqWithBuffer{"wfq with a buffer", sched::Discipline::wfq,
                                               " rate share ceil burst limit buffer.headroom "};

/// The same, where the port's buffer changes what is read.
inline const DisciplineInfo& info_of(const sched::EgressSpec& egress) {
  if (egress.discipline == sched::Discipline::fifo &&
      egress.buffer_policy != sched::BufferPolicy::none) {
    return kFifoWithPolicy;
  }
  return egress.discipline == sched::Discipline::wfq && egress.shares_buffer()
             ? kWfqWithBuffer
             : info_of(egress.discipline);
}

/// By `sched::BufferPolicy`.
inline constexpr std::array<std::string_view, 3> kBufferPolicies{"none", "thresholds", "sharing"};

/// By `sched::Guideline`.
inline constexpr std::array<std::string_view, 4> kGuidelines{"formal", "alternate", "top-level",
                                                             "ancestors-only"};

/// By `sched::Framing`.
inline constexpr std::array<std::string_view, 3> kFramings{"none", "atm", "ptm"};

/// By `FlowsBy`.
inline constexpr std::array<std::string_view, 3> kFlowsBy{"ports", "src", "dst"};

/// By `sched::HostBy`.
inline constexpr std::array<std::string_view, 2> kHostBy{"src", "dst"};

/// By `sched::QueueKind`.
inline constexpr std::array<std::string_view, 3> kQueueKinds{"fifo", "red", "fq_codel"};

}  // namespace fairway::config
