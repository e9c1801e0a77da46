#include "import/tc/borrowing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace fairway::import::tc {
namespace {

/// What a class and all below it ask of its parent.
struct Bid {
  Node* node = nullptr;
  /// The range of prio among its leaves.
  int first = 0;
  int last = 0;
  /// Of the leaves whose prio is `first`.
  double quantum = 0;
  double rate = 0;
  bool borrows = false;
  bool guaranteed = false;
};

double bits_of(const std::optional<Curve>& curve, double otherwise) {
  return curve ? static_cast<double>(curve->m2.bits_per_second) : otherwise;
}

class Lender {
 public:
  Lender(const Borrowings& leaves, Notes& notes) : leaves_(leaves), notes_(notes) {}

  Bid settle(Node& node, double above) {
    const double most = std::min(above, bits_of(node.ceiling, above));
    Bid bid{.node = &node, .rate = bits_of(node.share, 0)};
    bid.borrows = most > std::min(bid.rate, bits_of(node.guarantee, bid.rate));
    if (node.children.empty()) {
      const auto found = leaves_.find(node.name);
      const Borrowing own = found == leaves_.end() ? Borrowing{} : found->second;
      bid.first = bid.last = own.prio;
      bid.quantum = static_cast<double>(own.quantum);
      bid.guaranteed = node.guarantee.has_value();
      bid.borrows &= found != leaves_.end();
      return bid;
    }
    std::vector<Bid> bids;
    bids.reserve(node.children.size());
    for (Node& child : node.children) {
      bids.push_back(settle(child, most));
    }
    const bool all_guaranteed = std::ranges::all_of(bids, &Bid::guaranteed);
    bid.guaranteed = node.guarantee || all_guaranteed;
    std::vector<Bid> rivals;
    std::ranges::copy_if(bids, std::back_inserter(rivals), &Bid::borrows);
    if (rivals.empty()) {
      bid.borrows = false;
      return bid;
    }
    bid.first = std::ranges::min(rivals, {}, &Bid::first).first;
    bid.last = std::ranges::max(rivals, {}, &Bid::last).last;
    for (const Bid& rival : rivals) {
      bid.quantum += rival.first == bid.first ? rival.quantum : 0;
    }
    if (all_guaranteed) {
      rank(bids, rivals);
      weigh(bids, rivals, most);
    } else if (bid.first != bid.last) {
      notes_.warn(node.line, fmt::format("prio is not carried over below class {}", node.name),
                  "Some classes there have no guarantee, and an earlier priority would starve "
                  "them. Lower the rates until they fit.");
    }
    return bid;
  }

 private:
  /// HTB compares the prio of leaves, and Fairway that of siblings.
  void rank(const std::vector<Bid>& bids, const std::vector<Bid>& rivals) {
    std::array<std::size_t, sched::kLowestPriority> counts{};
    for (const Bid& rival : rivals) {
      ++counts[rival.first];
    }
    if (counts[rivals.front().first] != rivals.size()) {
      for (const Bid& bid : bids) {
        bid.node->priority = bid.first + 1;
      }
    }
    for (const Bid& rival : rivals) {
      if (rival.first != rival.last &&
          std::accumulate(counts.begin() + rival.first, counts.begin() + rival.last + 1, 0UL) > 1) {
        notes_.warn(rival.node->line,
                    fmt::format("the leaves of class {} have prio {} to {}, and now all borrow "
                                "from above it at prio {}",
                                rival.node->name, rival.first, rival.last, rival.first),
                    "Fairway compares priorities among siblings only.");
      }
    }
  }

  /// HTB adds a part of what is spare to the rate, where a share divides the whole. So the share is
  /// what HTB gives the class when all of its prio are busy.
  static void weigh(const std::vector<Bid>& bids, const std::vector<Bid>& rivals, double most) {
    double spare = most;
    for (const Bid& bid : bids) {
      spare -= bid.rate;
    }
    for (int prio = 0; prio < sched::kLowestPriority && spare > 0; ++prio) {
      double quanta = 0;
      double rates = 0;
      for (const Bid& rival : rivals) {
        quanta += rival.first == prio ? rival.quantum : 0;
        rates += rival.first == prio ? rival.rate : 0;
      }
      const auto as_by_rate = [&](const Bid& rival) {
        return rival.first != prio ||
               std::abs(rival.quantum / quanta * rates / rival.rate - 1) < 0.01;
      };
      if (std::ranges::all_of(rivals, as_by_rate)) {
        continue;
      }
      for (const Bid& rival : rivals) {
        if (rival.first == prio) {
          const double share = rival.rate + spare * rival.quantum / quanta;
          const double step = share < 1e5 ? 1 : 1e3;
          rival.node->share =
              Curve::line({static_cast<std::uint64_t>(std::round(share / step) * step)});
        }
      }
    }
  }

  const Borrowings& leaves_;
  Notes& notes_;
};

}  // namespace

void share_as_htb(const Borrowings& leaves, PortPlan& port, Notes& notes) {
  // A class at the top has nobody to borrow from.
  for (Node& node : port.classes) {
    Lender(leaves, notes).settle(node, static_cast<double>(port.rate.bits_per_second));
  }
}

}  // namespace fairway::import::tc
