#pragma once

#include "codec/archive/archive.h"
#include "codec/image/image.h"

namespace lz4sfs::archives {

// The members of a tree that is listed already, with files in the order of their data. The first
// two arguments must outlive the reader. Each file is tried first, and one that is damaged is
// reported and left out.
using OnDamage = std::function<void(const std::string& path, const Error&)>;
std::unique_ptr<MemberReader> ReadSoundMembers(const image::Image& tables, const Source& content,
                                               const OnDamage& on_damage);

}  // namespace lz4sfs::archives
