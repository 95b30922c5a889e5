#pragma once

#include "codec/base/bytes.h"

namespace lz4sfs::archives::iso {

inline constexpr uint64_t kSectorSize = 2 * kKiB;
// The volume descriptors take a sector each.
inline constexpr uint64_t kFirstDescriptorAt = 16 * kSectorSize;

}  // namespace lz4sfs::archives::iso
