#pragma once

#include "codec/archive/archive.h"
#include "codec/image/image.h"

namespace lz4sfs::archives {

// The members of a tree that is listed already, with files in the order of their data. Both
// arguments must outlive the reader.
std::unique_ptr<MemberReader> ReadTables(const image::Image& tables, const Source& content);

}  // namespace lz4sfs::archives
