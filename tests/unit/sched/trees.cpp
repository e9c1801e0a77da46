#include "sched/trees.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fairway::sched::testing {
namespace {

void grow(Tree& tree, Random& random, TreeShape shape, ClassId parent, Rate rate, int levels) {
  std::vector<double> weights(between(random, 2, levels > 2 ? 3 : 6));
  std::generate(weights.begin(), weights.end(), [&] { return std::exp(uniform(random, 0, 3)); });
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (const double weight : weights) {
    const Rate part = scaled(rate, weight / total);
    if (part < kbit(1)) {
      continue;
    }
    const bool inner = levels > 1 && between(random, 0, 2) != 0;
    const ClassId id = !inner && shape.shares && between(random, 0, 2) == 0
                           ? tree.shared(part, parent)
                           : tree.guaranteed(part, parent);
    if (shape.ceilings && between(random, 0, 2) == 0) {
      tree.limit(id, std::min(tree.rate, scaled(part, std::max(1.0, uniform(random, 0.5, 4)))));
    }
    if (inner) {
      grow(tree, random, shape, id, part, levels - 1);
    }
  }
}

/// For a time, one leaf of each pair lends the other some or all of its rate. The curves' sum stays
/// as it was, so a fully admitted link stays exactly full.
void bend_pairs(Tree& tree, Random& random) {
  std::vector<ClassId> leaves = tree.leaves();
  std::erase_if(leaves, [&](ClassId id) { return !tree.classes[id].real_time; });
  std::shuffle(leaves.begin(), leaves.end(), random);
  for (std::size_t index = 0; index + 1 < leaves.size(); index += 3) {
    ClassSpec& lender = tree.classes[leaves[index]];
    ClassSpec& borrower = tree.classes[leaves[index + 1]];
    const Rate loan =
        between(random, 0, 1) == 0 ? lender.rate : scaled(lender.rate, uniform(random, 0.1, 0.9));
    const Time length = time_to_send({between(random, 500, 20'000)}, lender.rate);
    lender.link_share = lender.real_time =
        ServiceCurve{{lender.rate.bits_per_second - loan.bits_per_second}, length, lender.rate};
    borrower.link_share = borrower.real_time =
        ServiceCurve{borrower.rate + loan, length, borrower.rate};
  }
}

}  // namespace

Tree::Tree(Rate link, Discipline chosen) {
  rate = link;
  overhead = {};
  max_frame = 1500;
  discipline = chosen;
}

ClassId Tree::guaranteed(ServiceCurve curve, ClassId parent) {
  const ClassId id = shared(curve.m2, parent);
  classes[id].rate = curve.m2;
  classes[id].real_time = classes[id].link_share = curve;
  return id;
}

ClassId Tree::guaranteed(Rate guarantee, ClassId parent) {
  return guaranteed(ServiceCurve::linear(guarantee), parent);
}

ClassId Tree::shared(Rate share, ClassId parent) {
  if (parent != kNoClass) {
    classes[parent].leaf = false;
    classes[parent].real_time.reset();
  }
  ClassSpec& added = classes.emplace_back();
  added.name = std::to_string(classes.size() - 1);
  added.parent = parent;
  added.share = share;
  added.link_share = ServiceCurve::linear(share);
  return classes.size() - 1;
}

void Tree::limit(ClassId id, Rate ceil) {
  classes[id].ceil = ceil;
  classes[id].upper_limit = ServiceCurve::linear(ceil);
}

std::vector<ClassId> Tree::leaves() const {
  std::vector<ClassId> found;
  for (ClassId id = 0; id < classes.size(); ++id) {
    if (classes[id].leaf) {
      found.push_back(id);
    }
  }
  return found;
}

Tree random_tree(Random& random, Rate link, TreeShape shape) {
  Tree tree(link);
  grow(tree, random, shape, kNoClass, scaled(link, shape.admitted),
       static_cast<int>(between(random, 1, 5)));
  if (shape.bent) {
    bend_pairs(tree, random);
  }
  return tree;
}

double uniform(Random& random, double low, double high) {
  return low + (high - low) * static_cast<double>(random() >> 11) * 0x1p-53;
}

std::uint64_t between(Random& random, std::uint64_t low, std::uint64_t high) {
  return low + random() % (high - low + 1);
}

bool one_in(Random& random, std::uint64_t count) {
  return random() % count == 0;
}

}  // namespace fairway::sched::testing
