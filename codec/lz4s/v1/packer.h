#pragma once

#include <memory>

#include "codec/stream/packer.h"

namespace lz4sfs::lz4s::v1 {

// `out` must outlive the packer.
std::unique_ptr<Packer> MakePacker(Sink& out, const PackOptions& options);

}  // namespace lz4sfs::lz4s::v1
