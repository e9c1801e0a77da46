#include "import/libreqos/minimums.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <unordered_map>

#include "config/document/quantity.hpp"

namespace fairway::import::libreqos {
namespace {

Rate most_of(const Node& node, Rate above) {
  return node.ceiling ? std::min(node.ceiling->m2, above) : above;
}

/// The circuits of one node that have the same Min and Max. They keep a guarantee all or none.
struct Tariff {
  std::vector<Node*> circuits;
  std::size_t node = 0;
  Rate sum;
  /// Max over Min. The nearer to one, the less a share can make up for a guarantee.
  double reach = 0;
};

/// An oversubscribed node and all below it.
class Crowd {
 public:
  /// Returns how many circuits lose their guarantee.
  std::size_t ration(std::vector<Node>& nodes, Rate most) {
    gather(nodes, most, SIZE_MAX);
    std::ranges::stable_sort(
        tariffs_, {}, [](const Tariff& tariff) { return std::pair(tariff.reach, tariff.sum); });
    std::size_t lost = 0;
    for (const Tariff& tariff : tariffs_) {
      bool fits = true;
      for (std::size_t at = tariff.node; at != SIZE_MAX; at = rooms_[at].parent) {
        fits &= rooms_[at].taken + tariff.sum <= rooms_[at].size;
      }
      if (!fits) {
        std::ranges::for_each(tariff.circuits, [](Node* circuit) { circuit->guarantee.reset(); });
        lost += tariff.circuits.size();
        continue;
      }
      for (std::size_t at = tariff.node; at != SIZE_MAX; at = rooms_[at].parent) {
        rooms_[at].taken = rooms_[at].taken + tariff.sum;
      }
    }
    divide(nodes, most);
    return lost;
  }

 private:
  struct Room {
    std::size_t parent;
    Rate size;
    Rate taken;
  };

  /// With shares in proportion to the minimums, each sibling has its own while the busy ones' fit.
  /// Returns their sum.
  Rate gather(std::vector<Node>& nodes, Rate most, std::size_t parent) {
    const std::size_t own = places_[&nodes] = rooms_.size();
    // Half is left to the circuits without a guarantee, which would otherwise starve.
    rooms_.push_back({parent, Rate{most.bits_per_second / 2}, {}});
    std::map<std::pair<Rate, Rate>, Tariff> tariffs;
    Rate sum;
    for (Node& node : nodes) {
      const Rate limit = most_of(node, most);
      Rate least = node.guarantee.value_or(Curve{}).m2;
      if (!node.children.empty()) {
        least = std::min(gather(node.children, limit, own), limit);
        node.guarantee.reset();
      } else if (least) {
        const Rate max = most_of(node, kMaxRate);
        Tariff& tariff = tariffs[{least, max}];
        tariff.circuits.push_back(&node);
        tariff.node = own;
        tariff.sum = tariff.sum + least;
        tariff.reach =
            static_cast<double>(max.bits_per_second) / static_cast<double>(least.bits_per_second);
      } else {
        least = std::max(Rate{limit.bits_per_second / 100}, kMinRate);
      }
      node.share = Curve::line(least);
      sum = sum + least;
    }
    for (auto& [rates, tariff] : tariffs) {
      tariffs_.push_back(std::move(tariff));
    }
    return sum;
  }

  /// What its circuits are guaranteed.
  [[nodiscard]] Rate kept_by(const Node& node) const {
    return node.children.empty() ? node.guarantee.value_or(Curve{}).m2
                                 : rooms_[places_.at(&node.children)].taken;
  }

  /// A guarantee is paid out of its node's share, and may leave the node's other circuits nothing.
  /// So such a node is guaranteed their part too, of what the guarantees leave of `whole`.
  void divide(std::vector<Node>& nodes, Rate whole) const {
    const auto unmet = [this](const Node& node) {
      return node.share.value_or(Curve{}).m2.bits_per_second - kept_by(node).bits_per_second;
    };
    std::uint64_t left = whole.bits_per_second;
    std::uint64_t wanted = 0;
    for (const Node& node : nodes) {
      left -= kept_by(node).bits_per_second;
      wanted += unmet(node);
    }
    for (Node& node : nodes) {
      if (!node.children.empty() && kept_by(node) && unmet(node) != 0) {
        const auto part =
            static_cast<std::uint64_t>(Uint128{unmet(node)} * std::min(left, wanted) / wanted);
        const Rate rate = kept_by(node) + Rate{part / 1000 * 1000};
        node.guarantee = Curve::line(rate);
        divide(node.children, rate);
      }
    }
  }

  std::vector<Room> rooms_;
  /// In `rooms_`, by a node's children.
  std::unordered_map<const std::vector<Node>*, std::size_t> places_;
  std::vector<Tariff> tariffs_;
};

class MinimumFitter {
 public:
  MinimumFitter(const PortPlan& port, Notes& circuit_notes, Notes& site_notes)
      : port_name_(config::quote(port.name)),
        circuit_notes_(circuit_notes),
        site_notes_(site_notes) {}

  /// Returns the sum of the minimums, those of each node counted up to what it can send.
  Rate measure(std::vector<Node>& nodes, Rate above) {
    Rate sum;
    for (Node& node : nodes) {
      const Rate most = most_of(node, above);
      if (!node.children.empty()) {
        const Rate below = measure(node.children, most);
        sums_[&node] = below;
        sum = sum + std::min(below, most);
      } else if (node.guarantee && node.guarantee->m2 > above) {
        circuit_notes_.warn(
            node.line,
            fmt::format("the minimum of circuit {} is {}, above the {} that it can get on port {}: "
                        "it has a 'share' alone",
                        config::quote(node.name), config::exact_text(node.guarantee->m2),
                        config::exact_text(above), port_name_),
            "Lower its minimum, or raise the bandwidth above it.");
        node.guarantee.reset();
      } else {
        sum = sum + node.guarantee.value_or(Curve{}).m2;
      }
    }
    return sum;
  }

  void fit(std::vector<Node>& nodes, Rate sum, Rate most, std::string_view owner, Line line) {
    if (sum > most) {
      const std::size_t lost = Crowd().ration(nodes, most);
      site_notes_.warn(
          line,
          fmt::format("the minimums below {} add up to {}, which oversubscribes its {}: 'share' "
                      "stands for 'rate' in {} of its circuits, on port {}",
                      owner, config::exact_text(sum), config::exact_text(most), lost, port_name_),
          "Shares there follow the minimums, so a circuit has its own while those of all below its "
          "busy siblings fit, and likewise each node above it. For guarantees, lower the "
          "minimums.");
      return;
    }
    for (Node& node : nodes) {
      if (!node.children.empty()) {
        const Rate limit = most_of(node, most);
        fit(node.children, sums_[&node], limit, config::quote(node.name), node.line);
        if (sums_[&node] > limit) {  // so that the other nodes take none of it
          node.guarantee = Curve::line(limit);
        }
      }
    }
  }

 private:
  std::string port_name_;
  Notes& circuit_notes_;
  Notes& site_notes_;
  std::unordered_map<const Node*, Rate> sums_;
};

}  // namespace

void fit_minimums(PortPlan& port, Notes& circuit_notes, Notes& site_notes) {
  MinimumFitter fitter(port, circuit_notes, site_notes);
  fitter.fit(port.classes, fitter.measure(port.classes, port.rate), port.rate, "the link",
             port.line);
}

}  // namespace fairway::import::libreqos
