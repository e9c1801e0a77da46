#include "net/classify/classifier.hpp"

#include <gtest/gtest.h>

#include <random>

#include "effort.hpp"

namespace fairway::net {
namespace {

/// What a packet is, before it is packed into a key. -1 is a field that it lacks.
struct Fields {
  IpAddress source;
  IpAddress destination;
  int protocol, source_port, destination_port, dscp, vlan, in_port;
  int inner_vlan = -1, length = 20, tcp_flags = -1;
};

FlowKey key_of(const Fields& fields) {
  FlowKey key{fields.source.bytes,
              fields.destination.bytes,
              {},
              {},
              {},
              fields.source_port >= 0,
              static_cast<std::uint8_t>(fields.tcp_flags),
              static_cast<std::uint8_t>(fields.protocol),
              static_cast<std::uint8_t>(fields.dscp),
              static_cast<std::uint8_t>(fields.in_port),
              fields.source.family};
  store_be16(&key.ports[0], std::max(fields.source_port, 0));
  store_be16(&key.ports[2], std::max(fields.destination_port, 0));
  key.set_tags(
      {static_cast<std::uint16_t>(fields.vlan), static_cast<std::uint16_t>(fields.inner_vlan)});
  store_be16(key.length.data(), fields.length);
  return key;
}

ClassId first_match(const ClassifierSpec& spec, const Fields& fields) {
  const auto in_ranges = [](const std::vector<Range>& ranges, int value) {
    return ranges.empty() || std::any_of(ranges.begin(), ranges.end(), [value](Range range) {
             return range.first <= value && value <= range.last;
           });
  };
  const auto in_prefixes = [](const std::vector<Prefix>& prefixes, const IpAddress& address) {
    return prefixes.empty() ||
           std::any_of(prefixes.begin(), prefixes.end(),
                       [&](const Prefix& prefix) { return prefix.contains(address); });
  };
  for (const Rule& rule : spec.rules) {
    if (in_ranges(rule.protocol, fields.protocol) && in_ranges(rule.src_port, fields.source_port) &&
        in_ranges(rule.dst_port, fields.destination_port) && in_ranges(rule.dscp, fields.dscp) &&
        in_ranges(rule.vlan, fields.vlan) && in_ranges(rule.in_port, fields.in_port) &&
        in_ranges(rule.inner_vlan, fields.inner_vlan) && in_ranges(rule.length, fields.length) &&
        in_ranges(rule.tcp_flags, fields.protocol == 6 ? fields.tcp_flags : -1) &&
        in_prefixes(rule.src, fields.source) && in_prefixes(rule.dst, fields.destination)) {
      return rule.leaf;
    }
  }
  return spec.default_leaf;
}

/// Draws from few values, near the edges of bytes, so that rules overlap and packets hit them.
struct Dice {
  std::mt19937 random;

  int value(int most) {
    return std::min(
        most, std::array{0, 1, 5, 254, 255, 256, 257, 511, 1000, 65'280, 65'535}[random() % 11]);
  }

  IpAddress address(Family family) {
    IpAddress drawn{family};
    for (int byte = 0; byte < drawn.bits() / 8; ++byte) {
      drawn.bytes[byte] = random() % 6 == 0 ? value(255) : 0;
    }
    return drawn;
  }

  Family family() { return random() % 2 == 0 ? Family::ipv4 : Family::ipv6; }
  std::size_t count() { return random() % 3 == 0 ? 1 + random() % 3 : 0; }

  std::vector<Range> ranges(int most) {
    std::vector<Range> drawn(count());
    for (Range& range : drawn) {
      std::tie(range.first, range.last) = std::minmax({value(most), value(most)});
    }
    return drawn;
  }

  std::vector<Prefix> prefixes() {
    std::vector<Prefix> drawn(count());
    for (Prefix& prefix : drawn) {
      prefix.address = address(family());
      prefix =
          Prefix{prefix.address, static_cast<std::uint8_t>(random() % (prefix.address.bits() + 1))}
              .network();
    }
    return drawn;
  }

  Fields fields() {
    const Family both = family();
    const bool ports = random() % 4 != 0;
    return {address(both),
            address(both),
            random() % 2 == 0 ? 6 : value(255),
            ports ? value(65'535) : -1,
            ports ? value(65'535) : -1,
            value(63),
            random() % 3 == 0 ? -1 : value(4095),
            value(31),
            random() % 3 == 0 ? -1 : value(4095),
            value(65'535),
            ports ? value(255) : -1};
  }
};

TEST(Classifier, AgreesWithALinearSearch) {
  for (unsigned seed = 0; seed < effort::seeds(60, 15); ++seed) {
    Dice dice{std::mt19937(seed)};
    ClassifierSpec spec{.default_leaf = 999};
    for (ClassId leaf = 0; leaf <= seed % 30; ++leaf) {
      spec.rules.push_back({dice.prefixes(), dice.prefixes(), dice.ranges(255), dice.ranges(65'535),
                            dice.ranges(65'535), dice.ranges(63), dice.ranges(4095),
                            dice.ranges(31), dice.ranges(4095), dice.ranges(65'535),
                            dice.ranges(255), leaf});
    }
    const Classifier classifier(spec);
    for (int count = 0; count < 1000; ++count) {
      const Fields fields = dice.fields();
      ASSERT_EQ(classifier.classify(key_of(fields)), first_match(spec, fields)) << "seed " << seed;
    }
  }
}

IpAddress host(std::uint32_t number) {
  IpAddress address;
  store_be32(address.bytes.data(), 0x0a00'0000 + number);
  return address;
}

TEST(Classifier, PortRulesAmongManyAddressesStandApartAndKeepTheirOrder) {
  ClassifierSpec spec{.default_leaf = 99'999};
  for (ClassId leaf = 0; leaf < 3000; ++leaf) {
    Rule& rule = spec.rules.emplace_back();
    const auto port = static_cast<std::uint16_t>(leaf / 100);
    if (leaf % 100 == 0) {
      rule.dst_port = {{port, port}};
    } else {
      rule.src.push_back({host(leaf), 32});
    }
    rule.leaf = leaf;
  }
  const Classifier classifier(spec);
  EXPECT_EQ(classifier.automata(Family::ipv4), 2U);
  for (int count = 0; count < 4000; count += effort::kSanitized ? 13 : 1) {
    const Fields fields{host(count), host(0), 6, 1, count * 7 % 41, 0, -1, 0};
    ASSERT_EQ(classifier.classify(key_of(fields)), first_match(spec, fields));
  }
}

TEST(Classifier, RulesThatCutAcrossEachOtherAreSplitAndKeepTheirOrder) {
  ClassifierSpec spec{.default_leaf = 99'999};
  for (ClassId leaf = 0; leaf < 4000; ++leaf) {
    Rule& rule = spec.rules.emplace_back();
    (leaf % 2 == 0 ? rule.src : rule.dst).push_back({host(leaf), 32});
    rule.leaf = leaf;
  }
  const Classifier classifier(spec);
  EXPECT_EQ(classifier.automata(Family::ipv4), 2U);
  std::mt19937 random(1);
  for (int count = 0; count < 200; ++count) {
    const Fields fields{host(random() % 5000), host(random() % 5000), 6, 1, 2, 0, -1, 0};
    ASSERT_EQ(classifier.classify(key_of(fields)), first_match(spec, fields));
  }
}

}  // namespace
}  // namespace fairway::net
