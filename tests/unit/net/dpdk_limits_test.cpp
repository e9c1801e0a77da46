#include <rte_mbuf_core.h>

#include "net/rig.hpp"

namespace fairway::net::testing {
namespace {

class ChecksumOffload : public Rig {
 protected:
  ChecksumOffload() {
    spec.interfaces[0].peer = true;
    offload_flags = RTE_MBUF_F_RX_IP_CKSUM_GOOD;
    damaged[2 + 10] ^= 1;
  }

  Frame damaged = packet({"10.0.0.2", "10.1.0.2"}, udp(1, 2));
};

TEST_F(ChecksumOffload, IsBelievedOfAPlainFrame) {
  EXPECT_EQ(receive(0, damaged).size(), 1U);
}

TEST_F(ChecksumOffload, IsNotBelievedOfAHeaderThatTheDeviceCannotFind) {
  receive(0, Frame{0x88, 0xb5, 1, 0x23, 0, 9, 0, 0, 0, 6} + damaged);
  EXPECT_EQ(drops(DropReason::ip_bad_checksum), 1U);
}

TEST_F(ChecksumOffload, OfATunnelsInnerHeaderSaysNothingOfTheOuter) {
  offload_flags |= RTE_MBUF_F_RX_OUTER_IP_CKSUM_BAD;
  receive(0, damaged);
  EXPECT_EQ(drops(DropReason::ip_bad_checksum), 1U);
}

}  // namespace
}  // namespace fairway::net::testing
