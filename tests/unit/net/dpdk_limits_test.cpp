#include <rte_mbuf_core.h>

#include "net/rig.hpp"
#include "net/route/fib.hpp"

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

/// The Nth prefix of that length in 2001:d00::/24, or an address in it.
IpAddress nth(std::uint32_t number, std::uint8_t length) {
  IpAddress address = ip("2001:d00::");
  address.bytes[length / 8 - 2] |= number >> 8;
  address.bytes[length / 8 - 1] = number;
  return address;
}

// Delegations to subscribers. The odd ones among them fall to the routes around.
TEST(Fib, HoldsManyNeighbouringIpv6Prefixes) {
  test_pool();
  constexpr std::uint32_t kCount = 2000;
  for (const std::uint8_t length : {48, 56, 64, 128}) {
    std::vector<Fib::Entry> entries{{prefix("::/0"), 1},
                                    {{nth(128, length), static_cast<std::uint8_t>(length - 7)}, 2},
                                    {{nth(256, length), static_cast<std::uint8_t>(length - 4)}, 3}};
    for (std::uint32_t number = 0; number < kCount; number += 2) {
      entries.push_back({{nth(number, length), length}, 10 + number});
    }
    const Fib fib(entries);
    for (std::uint32_t number = 0; number < kCount; ++number) {
      const std::uint32_t around = number / 128 == 1 ? 2 : number / 16 == 16 ? 3 : 1;
      ASSERT_EQ(fib.lookup(nth(number, length)), number % 2 == 0 ? 10 + number : around)
          << number << " of length " << int{length};
    }
  }
}

}  // namespace
}  // namespace fairway::net::testing
