#pragma once

#include <array>
#include <string_view>

namespace lz4sfs {

// How hard a packer works for a smaller file.
enum class Level { kFast, kDefault, kBest };

inline constexpr std::array<std::string_view, 3> kLevelNames = {"fast", "default", "best"};

}  // namespace lz4sfs
