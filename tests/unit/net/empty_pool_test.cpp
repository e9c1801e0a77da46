#include <rte_mbuf.h>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

using namespace std::chrono_literals;
using EmptyPool = Rig;

// A running router sizes its pool so that this cannot happen, so only here can it be tried.
TEST_F(EmptyPool, CostsOnlyWhatTheRouterWouldHaveMadeAndEndsWithoutATrace) {
  router();
  std::vector<rte_mbuf*> taken(rte_mempool_avail_count(test_pool()) - 1);
  ASSERT_EQ(rte_pktmbuf_alloc_bulk(test_pool(), taken.data(), taken.size()), 0);
  const std::vector<Frame> needing_mbufs{arp(1, mac(7), "10.0.0.7", "10.0.0.1"),
                                         packet({"10.0.0.2", "10.0.0.1", 1}, Frame{8} + Frame(7)),
                                         packet({"10.0.0.2", "10.1.0.2", 17, 1}, udp(1, 2)),
                                         packet({"10.0.0.2", "10.2.0.2"}, udp(1, 2, 2000))};
  for (const Frame& frame : needing_mbufs) {
    EXPECT_TRUE(receive(0, frame).empty());
  }
  EXPECT_EQ(drops(DropReason::host_no_mbuf), needing_mbufs.size());
  EXPECT_EQ(answer_to(0, packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2))).port, 1);
  EXPECT_TRUE(receive(0, packet({"10.0.0.2", "10.1.0.9"}, udp(1, 2))).empty());

  rte_pktmbuf_free_bulk(taken.data(), taken.size());
  EXPECT_EQ(wait(1500ms).size(), 1U) << "the question that could not be sent is asked again";
  EXPECT_EQ(answer_to(1, arp(2, mac(9), "10.1.0.9", "10.1.0.1")).to, mac(9));
  for (const Frame& frame : needing_mbufs) {
    EXPECT_FALSE(receive(0, frame).empty());
  }
}

}  // namespace
}  // namespace fairway::net::testing
