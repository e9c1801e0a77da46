#include "sched/hosts/directory.hpp"

#include <algorithm>
#include <cstring>
#include <random>
#include <utility>

namespace fairway::sched::hosts {
namespace {

using AddressBytes = decltype(HostAddress::bytes);

constexpr int kVersionBits = 3;

Directory::Key key_from(const AddressBytes& bytes, std::uint32_t scope) noexcept {
  Directory::Key key{.scope = scope};
  std::memcpy(&key.high, bytes.data(), sizeof key.high);
  std::memcpy(&key.low, bytes.data() + sizeof key.high, sizeof key.low);
  return key;
}

Directory::Key mask_of(int prefix, std::uint32_t leaf) {
  AddressBytes bytes{};
  for (std::uint8_t& byte : bytes) {
    byte = 0xff00 >> std::clamp(prefix, 0, 8);
    prefix -= 8;
  }
  return key_from(bytes, leaf << kVersionBits);
}

}  // namespace

Directory::Masks::Masks(const HostSpec& spec, std::uint32_t leaf)
    : ipv4_(mask_of(spec.ipv4_prefix, leaf)), ipv6_(mask_of(spec.ipv6_prefix, leaf)) {}

Directory::Key Directory::Masks::key_of(const HostAddress& address) const noexcept {
  const Key& mask = address.version == 6 ? ipv6_ : ipv4_;
  const Key whole = key_from(address.bytes, address.version);
  return {whole.high & mask.high, whole.low & mask.low, whole.scope | mask.scope};
}

// The secret changes nothing that a packet sees, so a simulation still repeats itself.
Directory::Directory(HostId hosts) : entries_(hosts), chains_(2 * std::size_t{hosts}, kNoHost) {
  std::random_device entropy;
  for (std::uint64_t& word : secret_) {
    word = std::uint64_t{entropy()} << 32 | entropy();
  }
}

void Directory::assign(HostId host, const Key& key) noexcept {
  Entry& entry = entries_[host];
  const std::uint32_t sequence = entry.sequence.load(std::memory_order_relaxed);
  if (sequence != 0) {
    HostId* link = &chains_[chain_of(entry.key())];
    while (*link != host) {
      link = &entries_[*link].next;
    }
    *link = entry.next;
  }
  entry.sequence.store(sequence + 1, std::memory_order_relaxed);
  entry.high.store(key.high, std::memory_order_release);
  entry.low.store(key.low, std::memory_order_release);
  entry.scope.store(key.scope, std::memory_order_release);
  // Past the wrap, zero would say that it is on no chain.
  entry.sequence.store(std::max(sequence + 2, 2U), std::memory_order_release);
  entry.next = std::exchange(chains_[chain_of(key)], host);
}

std::optional<Directory::Tenant> Directory::tenant(HostId host) const noexcept {
  const Entry& entry = entries_[host];
  const std::uint32_t sequence = entry.sequence.load(std::memory_order_acquire);
  const Key key = entry.key();
  if (sequence == 0 || sequence % 2 != 0 ||
      entry.sequence.load(std::memory_order_relaxed) != sequence) {
    return std::nullopt;
  }
  Tenant tenant{{}, sequence / 2};
  std::memcpy(tenant.address.bytes.data(), &key.high, sizeof key.high);
  std::memcpy(tenant.address.bytes.data() + sizeof key.high, &key.low, sizeof key.low);
  tenant.address.version = key.scope % (1 << kVersionBits);
  return tenant;
}

}  // namespace fairway::sched::hosts
