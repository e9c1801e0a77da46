#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace fairway::config {

/// How one class differs from the file, after any number of changes.
struct KeptChange {
  struct Place {
    /// Empty for the link itself.
    std::string parent;
    /// It comes after the file's own children of that parent, and after those with a lower one.
    std::uint64_t order = 0;

    friend bool operator==(const Place&, const Place&) = default;
  };

  /// The file's class of this name is gone, with all that the file has below it.
  bool deleted = false;
  /// `keys` is the whole class, whatever the file says of it.
  bool added = false;
  std::optional<Place> place = {};
  /// A JSON object. A null takes one of the file's keys away.
  std::string keys = "{}";
  /// For messages, until it is committed.
  std::string origin = {};

  friend bool operator==(const KeptChange&, const KeptChange&) = default;
};

/// All that `fairway class` has changed. It has one entry for each class, so it does not grow with
/// the number of changes, and it can be laid over any file.
class KeptChanges {
 public:
  /// A port and a class.
  using Name = std::pair<std::string, std::string>;
  using All = std::map<Name, KeptChange>;

  [[nodiscard]] const All& all() const { return all_; }
  [[nodiscard]] const KeptChange* find(std::string_view port, std::string_view name) const;
  [[nodiscard]] std::uint64_t next_order() const { return next_order_; }

  /// Nothing forgets the class.
  void set(const Name& name, std::optional<KeptChange> change);
  void commit();
  void roll_back();

  /// Each is one line of JSON for `replay`: of all, or of what has been set since the last commit.
  [[nodiscard]] std::string record_of_all() const;
  [[nodiscard]] std::string record_of_uncommitted() const;
  [[nodiscard]] bool has_uncommitted() const { return !before_.empty(); }
  /// Returns false if `record` is no such line.
  bool replay(std::string_view record);

 private:
  All all_;
  std::map<Name, std::optional<KeptChange>> before_;
  std::uint64_t next_order_ = 0;
};

}  // namespace fairway::config
