#pragma once

#include <concepts>

namespace fairway {

/// `condition ? yes : no`, for a condition that is as good as random. The compiler would often
/// make that a branch.
template <std::integral Integer>
constexpr Integer pick(bool condition, Integer yes, Integer no) noexcept {
  return no ^ ((yes ^ no) & -static_cast<Integer>(condition));
}

}  // namespace fairway
