#include "net/route/fib.hpp"

#include <gtest/gtest.h>

#include <map>
#include <random>
#include <thread>

#include "effort.hpp"
#include "net/frames.hpp"
#include "net/pool.hpp"

namespace fairway::net::testing {
namespace {

class Trie : public ::testing::Test {
 protected:
  /// Few values for each byte, so that prefixes nest and touch.
  IpAddress random_address() {
    IpAddress address{random() % 2 == 0 ? Family::ipv4 : Family::ipv6};
    for (int byte = 0; byte < address.bits() / 8; ++byte) {
      address.bytes[byte] = std::array{0, 0, 0, 255, 1, 128}[random() % 6];
    }
    return address;
  }

  /// The model's longest prefix of at most `length` bits.
  [[nodiscard]] Fib::Match best(const IpAddress& address, int length) const {
    for (; length >= 0; --length) {
      const auto found = model.find(Prefix{address, static_cast<std::uint8_t>(length)}.network());
      if (found != model.end()) {
        return Fib::Match::of(length, found->second);
      }
    }
    return {0};
  }

  void erase(Prefix gone) {
    model.erase(gone);
    fib.erase(gone, best(gone.address, gone.length));
  }

  [[nodiscard]] Fib::Match in_a_burst(const IpAddress& address, std::size_t place) const {
    std::array<Fib::Match, kBurst> matches{};
    if (address.family == Family::ipv4) {
      std::array<std::array<std::uint8_t, 4>, kBurst> burst{};
      std::copy_n(address.bytes.begin(), 4, burst[place].begin());
      fib.lookup<4>(burst, matches.data());
    } else {
      std::array<std::array<std::uint8_t, 16>, kBurst> burst{};
      burst[place] = address.bytes;
      fib.lookup<16>(burst, matches.data());
    }
    return matches[place];
  }

  rte_mempool* eal = test_pool();
  Readers readers{1};
  Fib fib{&readers};
  std::map<Prefix, std::uint32_t> model;
  std::mt19937 random{1};
};

TEST_F(Trie, AgreesWithAPlainModelThroughLongChurnAndEndsEmpty) {
  for (int step = 0; step < (effort::kSanitized ? 5000 : 20'000); ++step) {
    IpAddress address = random_address();
    // It grows and shrinks in waves.
    if (random() % 1000 < (step / 2500 % 2 == 0 ? 300U : 700U) && !model.empty()) {
      const Prefix gone = std::next(model.begin(), random() % model.size())->first;
      address = gone.address;
      erase(gone);
    } else {
      const auto length = static_cast<std::uint8_t>(random() % (address.bits() + 1));
      const Prefix added = Prefix{address, length}.network();
      model[added] = 1 + random() % 3;
      ASSERT_TRUE(fib.set(added, model[added]));
    }
    readers.quiesce(0);
    for (const IpAddress& asked : {address, random_address()}) {
      const std::uint32_t expected = best(asked, asked.bits()).bits;
      ASSERT_EQ(fib.lookup(asked).bits, expected) << asked.text() << " at step " << step;
      ASSERT_EQ(in_a_burst(asked, step % kBurst).bits, expected) << asked.text();
    }
  }
  while (!model.empty()) {
    erase(model.begin()->first);
  }
  readers.quiesce(0);
  ASSERT_TRUE(fib.set(prefix("10.0.0.0/8"), 1));
  EXPECT_EQ(fib.size(), Bytes{0});
}

TEST_F(Trie, ANodeMayHaveARunForEveryEntry) {
  IpAddress address = ip("10.1.2.0");
  for (std::uint32_t step = 0; step < 512; ++step) {
    address.bytes[3] = step * 37;
    if (step < 256) {
      model[{address, 32}] = step + 1;
      ASSERT_TRUE(fib.set({address, 32}, step + 1));
    } else {
      erase({address, 32});
    }
    for (std::uint32_t host = 0; host < 256; host += 1 + step % 7) {
      address.bytes[3] = host;
      ASSERT_EQ(fib.lookup(address).bits, best(address, 32).bits) << host << " at step " << step;
    }
  }
}

/// The Nth prefix of that length in 2001:d00::/24, or an address in it.
IpAddress nth_delegation(std::uint32_t number, std::uint8_t length) {
  IpAddress address = ip("2001:d00::");
  address.bytes[length / 8 - 2] |= number >> 8;
  address.bytes[length / 8 - 1] = number;
  return address;
}

// Delegations to subscribers. The odd ones among them fall to the routes around.
TEST_F(Trie, HoldsManyNeighbouringIpv6Prefixes) {
  constexpr std::uint32_t kCount = 2000;
  for (const std::uint8_t length : {48, 56, 64, 128}) {
    Fib table(nullptr);
    const auto add = [&](std::uint32_t number, int shorter, std::uint32_t value) {
      return table.set(
          {nth_delegation(number, length), static_cast<std::uint8_t>(length - shorter)}, value);
    };
    ASSERT_TRUE(table.set(prefix("::/0"), 1) && add(128, 7, 2) && add(256, 4, 3));
    for (std::uint32_t number = 0; number < kCount; number += 2) {
      ASSERT_TRUE(add(number, 0, 10 + number));
    }
    for (std::uint32_t number = 0; number < kCount; ++number) {
      const std::uint32_t around = number / 128 == 1 ? 2 : number / 16 == 16 ? 3 : 1;
      ASSERT_EQ(table.lookup(nth_delegation(number, length)).value(),
                number % 2 == 0 ? 10 + number : around)
          << number << " of length " << int{length};
    }
  }
}

TEST_F(Trie, ANodeIsNotReusedWhileAReaderMayHoldIt) {
  Fib small(&readers, Bytes{128});
  ASSERT_TRUE(small.set(prefix("10.1.2.3/32"), 1));
  EXPECT_FALSE(small.set(prefix("10.2.0.0/24"), 3));
  small.erase(prefix("10.1.2.3/32"), {0});
  EXPECT_FALSE(small.set(prefix("10.2.0.0/24"), 3));
  EXPECT_EQ(small.lookup(ip("10.2.0.1")).value(), 0U);
  readers.quiesce(0);
  EXPECT_TRUE(small.set(prefix("10.2.0.0/24"), 3));
}

// Nodes of the two networks take each other's places, so one reused early gives the other's value.
TEST_F(Trie, AReaderOnAnotherThreadSeesOnlyTheOldValueOrTheNew) {
  const std::array networks{prefix("2001:db8::/32"), prefix("2001:db9::/32")};
  ASSERT_TRUE(fib.set(networks[0], 1) && fib.set(networks[1], 2));
  std::atomic<int> wrong = 0;
  const std::jthread reader([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      for (const std::uint32_t which : {0, 1}) {
        wrong += in_a_burst(networks[which].address, 0).value() % 10 != which + 1 ? 1 : 0;
      }
      readers.quiesce(0);
    }
  });
  for (std::uint32_t step = 0; step < 10'000; ++step) {
    const Prefix host{networks[step % 2].address, 128};
    ASSERT_TRUE(fib.set(host, 11 + step % 2));
    fib.erase(host, Fib::Match::of(32, 1 + step % 2));
  }
  EXPECT_EQ(wrong, 0);
}

TEST_F(Trie, HoldsTwoMillionIpv4AndHalfAMillionIpv6Routes) {
  const auto nth = [](std::uint32_t number) {
    const bool is_ipv4 = number < 2'000'000;
    Prefix made = prefix(is_ipv4 ? "0.0.0.0/24" : "2400::/48");
    for (int byte = 0; byte < 3; ++byte) {
      made.address.bytes[(is_ipv4 ? 2 : 5) - byte] = number * 6 >> 8 * byte;
    }
    return made;
  };
  const std::uint32_t stride = effort::kSanitized ? 49 : 1;
  for (std::uint32_t number = 0; number < 2'500'000; number += stride) {
    ASSERT_TRUE(fib.set(nth(number), number + 1));
    readers.quiesce(0);
  }
  for (std::uint32_t number = 0; number < 2'500'000; number += 7 * stride) {
    ASSERT_EQ(fib.lookup(nth(number).address).value(), number + 1);
  }
}

}  // namespace
}  // namespace fairway::net::testing
