#pragma once

#include <optional>

#include "sim/measure/results.hpp"
#include "sim/measure/trace_writer.hpp"
#include "sim/parcel.hpp"

namespace fairway::sim {

/// Is told what becomes of each packet, and keeps the sums.
class Recorder {
 public:
  explicit Recorder(const config::Scenario& scenario);

  void begin_run(std::ostream* trace, bool series);

  /// At each link: `arrived`, and then one of the next two.
  void arrived(Parcel& parcel);
  void departed(Parcel& parcel, Time departure, bool marked);
  void dropped(const Parcel& parcel, DropReason reason);
  /// At the far end of its last link.
  void delivered(const Parcel& parcel, Time now);

  /// Adds up the parents, links and groups. Call it once, last.
  Results finish();

 private:
  [[nodiscard]] std::uint32_t wire_bytes(const Parcel& parcel) const;
  void add_to_series(const Parcel& parcel, Time departure);
  void add_groups(WindowResults& results) const;

  const config::Scenario& scenario_;
  Results results_;
  std::optional<TraceWriter> trace_;
  bool keeps_series_ = false;
};

}  // namespace fairway::sim
