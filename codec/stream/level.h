#pragma once

namespace lz4sfs {

// How hard a packer works for a smaller file.
enum class Level { kFast, kDefault, kBest };

}  // namespace lz4sfs
