#pragma once

#include <memory>

#include "codec/stream/packer.h"

namespace lz4sfs::lz4 {

// Writes one frame of independent blocks, and a seek table. `out` must outlive the packer.
std::unique_ptr<Packer> MakePacker(Sink& out, const PackOptions& options);

}  // namespace lz4sfs::lz4
